"""Changes to an instance whose effect on the optimum is known."""

from importlib import import_module

import numpy as np

NAMES = ["007", "NA", "null", "1e5", "=1+1", "<b>x</b>", "$x^$", "_first", "Größe", "краска", "a,b"]
PRODUCT_COLUMNS = {"product", "from_product", "to_product", "initial_product", "family", "item"}
PRODUCT_COLUMNS |= {"parent", "component"}


def sample(problem, seed):
    return import_module(f"tests.{problem}.samples").sample(seed)


def renamed(instance, seed=0):
    """Awkward names for the products, and the rows in another order."""
    rng, names = np.random.default_rng(seed), {}

    def rename(name):
        turn, place = divmod(len(names), len(NAMES))
        return names.setdefault(name, NAMES[place] + "x" * turn)

    changes = {}
    for name, frame in instance.tables.items():
        for column in sorted(PRODUCT_COLUMNS & set(frame)):
            frame[column] = frame[column].map(rename, na_action="ignore")
        changes[name] = frame if name == "machines" else frame.sample(frac=1, random_state=rng)
    if instance.settings.get("initial_product"):
        changes["initial_product"] = rename(instance.settings["initial_product"])
    return instance.replace(**changes)


def dearer(instance, factor):
    """The same plant in another currency."""

    def is_money(name):
        return name.endswith(("cost", "price", "penalty"))

    changes = {
        name: frame.assign(**{c: frame[c] * factor for c in frame if is_money(c)})
        for name, frame in instance.tables.items()
    }
    changes |= {
        k: v * factor for k, v in instance.settings.items() if is_money(k) and v is not None
    }
    return instance.replace(**changes)


_AMOUNTS = {"quantity", "initial_inventory", "initial_backorder", "batch_size", "rate"}
_AMOUNTS |= {"min_batch", "max_batch", "max_lot", "demand_mean", "demand_sd", "production_rate"}
_PER_UNIT = {"holding_cost", "backorder_cost", "shortfall_cost", "price", "unit_cost", "unit_time"}
_PER_UNIT |= {"backlog_cost", "lost_sale_cost"}


def in_other_units(instance, factors):
    """Each product counted in a unit of its own. No limit may add products up."""
    keys = {"batch_reactor": "family", "family_cycle": "item", "clsp": "item"}
    key = keys.get(instance.problem, "product")
    chosen, changes = {}, {}
    for name, frame in instance.tables.items():
        if key in frame and len(frame):
            factor = frame[key].map(
                lambda n: chosen.setdefault(n, factors[len(chosen) % len(factors)])
            )
            more = {column: frame[column] * factor for column in _AMOUNTS & set(frame)}
            less = {column: frame[column] / factor for column in _PER_UNIT & set(frame)}
            changes[name] = frame.assign(**more, **less)
    if "bom" in instance.tables:
        bom = instance.bom
        ratio = bom["component"].map(chosen) / bom["parent"].map(chosen)
        changes["bom"] = bom.assign(quantity=bom["quantity"] * ratio)
    return instance.replace(**changes)
