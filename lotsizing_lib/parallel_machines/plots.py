"""A plan as a Gantt chart, above the stock that it leaves."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import dense, plotting
from .evaluation import Lots
from .instance import Instance
from .sales import Book

_LONGEST_LEGEND = 8  # past it, the labels on the bars name the products


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """A row for each machine, and then the stock. A period is as wide as its longest capacity."""
    book = instance._derived(Book)
    lots, colours = Lots(book, plan), plotting.colours(book.names["product"])
    title = "Lots and changeovers on each machine, and the units in stock"
    ax = plotting.gantt(ax, book.names["machine"], len(book.periods), title)
    supply = book.supply(dense.totals(plan, plan["quantity"], book.axes))
    plotting.stock_band(ax, supply - book.by_product(book.ordered), colours)
    longest = book("capacity", "time").max(axis=0)[lots.t]
    width, products = np.where(longest > 0, longest, np.inf), lots.rows["product"]
    table = lots.rows.assign(row=lots.m, fill=products.map(colours), label=products)
    plotting.lots(ax, table.assign(changing=lots.changing / width, running=lots.running / width))
    named = colours if len(colours) <= _LONGEST_LEGEND else {}
    plotting.legend(ax, named | {"changeover": plotting.SETUP})
    return ax
