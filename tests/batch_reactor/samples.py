"""Small instances for tests."""

import numpy as np
import pandas as pd

from lotsizing_lib.batch_reactor import Instance


def sample(seed: int) -> Instance:
    """A tiny random instance. Over the seeds it has every option, and some are infeasible."""
    rng = np.random.default_rng(seed)
    count, periods = int(rng.integers(1, 4)), int(rng.integers(1, 5))
    names, weeks = [f"F{i}" for i in range(count)], np.arange(1, periods + 1)

    def some(low, high, size, zeros):
        return rng.integers(low, high, size) * (rng.random(size) > zeros)

    families = pd.DataFrame(
        {
            "family": names,
            "changeover_cost": some(20, 200, count, 0.1),
            "changeover_time": some(1, 5, count, 0.2),
            "batch_size": rng.choice([1, 7.5, 10, 12], count),
            "batch_time": rng.choice([1.5, 2, 3.2, 5], count),
            "holding_cost": some(1, 30, count, 0.1) / 10,
            "storage": rng.choice(np.array(["cold", "cold", "dry", None]), count),
        }
    )
    size = families["batch_size"].to_numpy()
    families["initial_inventory"] = some(1, 30, count, 0.4) * size / 10
    quantity = some(
        1, 35, (count, periods), rng.choice([0, 0.2, 0.3, 0.3, 1], p=[0.24] * 4 + [0.04])
    )
    tables = {
        "families": families,
        "demand": pd.DataFrame(
            {
                "family": np.repeat(names, periods),
                "period": np.tile(weeks, count),
                "quantity": (quantity * size[:, None] / 10).ravel(),
            }
        ),
        "capacity": pd.DataFrame(
            {"period": weeks, "time": some(5 * count + 2, 9 * count + 6, periods, 0.08)}
        ),
    }
    if (families["storage"] == "cold").any() and rng.random() < 0.5:
        penalty = rng.choice([np.nan, 0, 0.5, 6], periods)
        limits = {"period": weeks, "capacity": some(8, 40, periods, 0.05), "penalty": penalty}
        tables["storage"] = pd.DataFrame({"storage": "cold", **limits})
    settings = {
        "operation": str(rng.choice(["discrete", "continuous"])),
        "overtime": str(rng.choice(["none", "start", "weekly"])),
        "whole_batches": bool(rng.random() < 0.65),
    }
    if rng.random() < 0.3:
        settings["overtime_cost"] = int(rng.choice([0, 40, 300]))
    return Instance(**tables, settings=settings)


def unit(demand, capacity, storage=None, families=None, **settings) -> Instance:
    """Families with batches of 10 units and 2 hours, and changeovers of 100 and 1 hour."""
    usual = {
        "changeover_cost": 100,
        "changeover_time": 1,
        "batch_size": 10,
        "batch_time": 2,
        "holding_cost": 1,
        "initial_inventory": 0,
        "storage": "cold",
    }
    rows = [(name, t, q) for name, row in demand.items() for t, q in enumerate(row, 1)]
    tables = {
        "families": pd.DataFrame({"family": list(demand), **usual, **(families or {})}),
        "demand": pd.DataFrame(rows, columns=["family", "period", "quantity"]),
        "capacity": pd.DataFrame({"period": range(1, len(capacity) + 1), "time": capacity}),
    }
    if storage is not None:
        limits = [("cold", t, *storage) for t in range(1, len(capacity) + 1)]
        tables["storage"] = pd.DataFrame(
            limits, columns=["storage", "period", "capacity", "penalty"]
        )
    return Instance(**tables, settings=settings)


def plan(*rows) -> pd.DataFrame:
    columns = ["family", "period", "batches", "overtime_batches", "setup", "carried_over"]
    return pd.DataFrame(rows, columns=columns)
