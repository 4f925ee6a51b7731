"""Stock, sales and backorders, for the LPs that are built as arrays."""

from typing import NamedTuple

import numpy as np

from ..solver.matrix import Builder
from .arrays import Arrays


class Trade(NamedTuple):
    """Where an LP's production goes, and what becomes of it."""

    supply: np.ndarray  # [i, t], rows in which production has coefficient 1
    stock: np.ndarray  # [i, t], columns
    sales: np.ndarray  # [i, k, t], columns
    backorder: np.ndarray  # [i, k, t], columns
    shortfall: np.ndarray  # [i, t], columns


def add_trade(lp: Builder, data: Arrays) -> Trade:
    """Stock, sales, backorders, targets and the warehouse, for an LP that maximises profit."""
    stock = lp.variables(data.target.shape, cost=-data.holding_cost[:, None])
    shortfall = lp.variables(data.target.shape, cost=-data.shortfall_cost[:, None])
    sales = lp.variables(data.demand.shape, cost=data.price)
    fee, most = (0.0, 0.0) if data.must_meet_demand else (data.backorder_cost[:, :, None], np.inf)
    backorder = lp.variables(data.demand.shape, cost=-fee, upper=most)
    first = np.arange(data.periods) == 0

    opening = -data.initial_inventory[:, None] * first
    supply = lp.rows(stock.shape, opening, opening)
    lp.terms(supply[:, 1:], stock[:, :-1])
    lp.terms(supply, stock, -1)
    lp.terms(supply[:, None], sales, -1)

    ordered = data.demand + data.initial_backorder[:, :, None] * first
    orders = lp.rows(sales.shape, ordered, ordered)
    lp.terms(orders, sales)
    lp.terms(orders, backorder)
    lp.terms(orders[:, :, 1:], backorder[:, :, :-1], -1)

    targets = lp.rows(stock.shape, lower=data.target)
    lp.terms(targets, stock)
    lp.terms(targets, shortfall)
    lp.terms(targets[:, None], backorder, -1)
    if np.isfinite(data.warehouse_capacity):
        unsold = (-data.required).clip(0).sum(axis=0)  # frozen periods may have overfilled it
        lp.terms(lp.rows(data.periods, upper=np.maximum(data.warehouse_capacity, unsold)), stock)
    return Trade(supply, stock, sales, backorder, shortfall)
