"""The models as users get them, and as we solve them where nobody changes them."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model
from . import model, tight
from .arrays import Arrays, arrays
from .instance import Instance, markets_and_demand

_INTEGER_TOLERANCE = 1e-6  # HiGHS takes a binary variable this near to 0 for 0
_BATCH_ROWS = ("min_batch", "min_batch_in_two_periods", "run_ends_complete")


def open_model(instance: Instance, formulation: str, data: Arrays | None = None) -> Model:
    """A model that admits every valid plan, or every one on the capabilities and arcs of `data`."""
    tables, settings = _inputs(instance, data or arrays(instance))
    if formulation == "published":
        return model.build(tables, settings)
    return tight.build(tables, settings, _net_demands(arrays(instance)))


def lean_model(instance: Instance, formulation: str, data: Arrays | None = None) -> Model:
    """The same optimum, with no lot larger than demand and targets have use for."""
    m, whole = open_model(instance, formulation, data), arrays(instance)
    _limit_lots(m, whole)
    if formulation == "published":
        _move_to_end(m, *_BATCH_ROWS)
        if dwarfed := _dwarfed_demands(whole):
            stays = {(i, k, t + 1): x for (i, j, k, t), x in m.between.items() if i == j}
            tight.add_split_lots(m, dwarfed, stays)
    _move_to_end(m, "busy_time")
    return m


def lots_alone(instance: Instance) -> Model:
    """(A1) to (A6) and (A8) of the lean model, without changeovers."""
    tables, settings = _inputs(instance, arrays(instance))
    m = pyo.ConcreteModel("parallel machines, without changeovers")
    model.add_sets(m, tables)
    model.add_parameters(m, tables)
    model.add_lot_variables(m)
    model.add_objective(m, [], settings["must_meet_demand"])
    model.add_stock_and_time(m, [])
    model.add_limits(m, settings | {"max_lots": None})
    _limit_lots(m, arrays(instance))
    _move_to_end(m, "busy_time")
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    rows, periods = (
        {name: len(table) for name, table in instance._frames.items()},
        instance.horizon or 0,
    )
    arcs, lots = rows["changeovers"] * periods, rows["capabilities"] * periods
    goods = 8 * (rows["products"] + (rows["markets"] or rows["products"])) * periods
    if formulation == "published":
        return 11 * arcs + 15 * lots + goods
    split = 9 * lots * periods if periods <= tight.LONGEST_SPLIT else 0
    return 14 * arcs + 25 * lots + split + goods


def _inputs(instance: Instance, data: Arrays) -> tuple[model.Tables, dict[str, Any]]:
    """The tables, less the capabilities and changeovers that `data` lacks, and the settings."""
    tables = dict(instance._derived(_rows))
    if data is not arrays(instance):
        i = {name: n for n, name in enumerate(data.products)}
        k = {name: n for n, name in enumerate(data.machines)}
        tables["capabilities"] = [
            row
            for row in tables["capabilities"]
            if data.capable[i[row["product"]], k[row["machine"]]]
        ]
        tables["changeovers"] = [
            row
            for row in tables["changeovers"]
            if data.allowed[k[row["machine"]], i[row["from_product"]], i[row["to_product"]]]
        ]
    return tables, {**instance.settings, "must_meet_demand": data.must_meet_demand}


def _rows(instance: Instance) -> model.Tables:
    tables = {}
    for name, table in (instance._frames | markets_and_demand(instance)).items():
        columns, cells = list(table), table.to_numpy(object, na_value=None).tolist()
        tables[name] = [
            {column: x for column, x in zip(columns, row, strict=True) if x is not None}
            for row in cells
        ]
    return tables


def _limit_lots(m: Model, data: Arrays) -> None:
    for i, k in np.argwhere(data.capable):
        if (pair := (data.products[i], data.machines[k])) in m.capabilities:
            for t, most in enumerate(data.largest_lot[i, k].tolist(), 1):
                m.largest_lot[*pair, t] = most
    if data.must_meet_demand:
        m.no_backorder.deactivate()
        m.backorder.setub(0)


def _move_to_end(m: Model, *names: str) -> None:
    """HiGHS's path depends on the order of the rows, and the experiments rest on this order."""
    for name in names:
        if (rows := m.component(name)) is not None:
            m.del_component(name)
            m.add_component(name, rows)


def _net_demands(data: Arrays) -> tight.NetDemands:
    due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
    net = np.diff(due.clip(0), axis=1, prepend=0)
    return {
        i: {u: quantity for u, quantity in enumerate(row, 1) if quantity > 0}
        for i, row in zip(data.products, net.tolist(), strict=True)
    }


def _dwarfed_demands(data: Arrays) -> tight.NetDemands:
    """Those of the products with a demand so small that a setup within tolerance of 0 meets it."""
    largest = dict(zip(data.products, data.largest_lot.max(axis=(1, 2)), strict=True))
    return {
        i: due
        for i, due in _net_demands(data).items()
        if min(due.values(), default=np.inf) < _INTEGER_TOLERANCE * largest[i]
    }
