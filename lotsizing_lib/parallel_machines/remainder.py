"""What is left to plan once the first periods are frozen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.freezing import Frozen
from .arrays import Arrays, Schedule, arrays, open_batch, output
from .instance import Instance
from .sales import best_sales, order_book


class Remainder(NamedTuple):
    """The later periods as a mill of their own, which starts where the frozen ones end."""

    whole: Arrays
    past: Schedule  # the frozen periods, of which there may be none
    data: Arrays

    @property
    def frozen(self) -> int:
        return self.whole.periods - self.data.periods

    def joined(self, schedule: Schedule) -> Schedule:
        """A schedule of the whole mill from one of the later periods."""
        return [past + later for past, later in zip(self.past, schedule, strict=True)]

    def cut(self, schedule: Schedule) -> Schedule:
        """The reverse of `joined`."""
        return [periods[self.frozen :] for periods in schedule]


def remainder(instance: Instance, frozen: Frozen | None) -> Remainder:
    """The frozen periods must have no fault that the later ones cannot mend."""
    whole = arrays(instance)
    if frozen is None:
        return Remainder(whole, [[] for _ in whole.machines], whole)
    cut, book = frozen.periods, instance._derived(order_book)
    past = [periods[:cut] for periods in whole.from_plan(frozen.plan)]
    made = output(whole, past)
    sold = best_sales(book, made)[:, :cut].sum(axis=1, keepdims=True)
    backorder = np.zeros_like(whole.initial_backorder)
    markets = [whole.markets.index(market) for _, market in book.outlets]
    backorder[book.product_of, markets] = book.ordered[:, cut - 1] - sold[:, 0]
    owed, goes_on = zip(*(open_batch(whole, m, lots) for m, lots in enumerate(past)), strict=True)
    timed = ("target", "capacity", "time_cost", "demand", "price")
    later = replace(
        whole,
        periods=whole.periods - cut,
        initial_inventory=(book.supply(made) - book.by_product(sold))[:, cut - 1].clip(0),
        initial_backorder=backorder.clip(0),
        initial_product=np.array([periods[-1][-1][0] for periods in past]),
        batch_owed=np.array(owed),
        must_go_on=np.array(goes_on),
        **{name: getattr(whole, name)[..., cut:].copy() for name in timed},
    )
    return Remainder(whole, past, later)
