"""The pigment sequencing files of CSPLib problem 058."""

import math

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .instance import MOST_PRODUCTS, Instance


def parse(text: str) -> Instance:
    """Periods, items, a row of demands for each item, the holding cost and the changeover costs.

    Of a larger matrix the top left counts. One or two closing numbers, the known optimum or its
    bounds, are skipped.

    >>> line = parse("3\\n2\\n0 1 0\\n0 0 1\\n10\\n0 5\\n7 0\\n5")
    >>> line.horizon, line.changeovers["cost"].tolist()
    (3, [5.0, 7.0])
    """
    lines = _Lines(text)
    horizon, items = lines.count("the number of periods"), lines.count("the number of items")
    if items > MOST_PRODUCTS:
        raise lines.fault(f"{items:,} items are above the limit of {MOST_PRODUCTS:,}")
    demand = np.array([lines.take(f"the demands of item {i + 1}", horizon) for i in range(items)])
    (holding_cost,) = lines.take("the holding cost", 1)
    width = max(items, lines.next_width())
    costs = np.array(
        [lines.take(f"row {i + 1} of the changeover costs", width) for i in range(width)]
    )
    if costs.diagonal()[:items].any():
        raise lines.fault("the changeover costs that end here have a diagonal that is not 0")
    lines.close()

    names = np.arange(1, items + 1).astype(str)
    origin, target = np.nonzero(~np.eye(items, dtype=bool))
    item, period = np.nonzero(demand)
    changeovers = {"from_product": names[origin], "to_product": names[target], "time": 0.0}
    return Instance(
        products=pd.DataFrame({"product": names}),
        periods=pd.DataFrame({"period": np.arange(horizon) + 1, "time": 1.0, "rate": 1.0}),
        changeovers=pd.DataFrame(changeovers | {"cost": costs[origin, target]}),
        demand=pd.DataFrame(
            {"product": names[item], "period": period + 1, "quantity": demand[item, period]}
        ),
        settings={"holding_cost": holding_cost, "setup_penalty": 0},
    )


class _Lines:
    """The lines of a file that are not blank, taken one at a time."""

    def __init__(self, text: str) -> None:
        numbered = enumerate(text.lstrip("\ufeff").splitlines(), 1)
        self.left = [(number, line) for number, line in numbered if line.strip()][::-1]
        self.number = 0

    def fault(self, cause: str) -> InputError:
        return InputError(f"pigment file, line {self.number}: {cause}")

    def next_width(self) -> int:
        return len(self.left[-1][1].split()) if self.left else 0

    def take(self, what: str, width: int) -> list[float]:
        if not self.left:
            raise InputError(f"pigment file: it ends before {what}")
        self.number, line = self.left.pop()
        words = line.split()
        if len(words) != width:
            raise self.fault(f"expected {width:,} for {what}, and found {len(words):,} numbers")
        return [self._number(word, what) for word in words]

    def count(self, what: str) -> int:
        (value,) = self.take(what, 1)
        if value < 1 or not value.is_integer():
            raise self.fault(f"{what} must be a whole number from 1, not {value:g}")
        return int(value)

    def close(self) -> None:
        closing = 0
        while self.left:
            closing += len(self.take("the known optimum", self.next_width()))
            if closing > 2:
                raise self.fault("only the optimum or two bounds may follow the changeover costs")

    def _number(self, word: str, what: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self.fault(f"{word[:20]!r} in {what} is not a number of 0 or more")
        return value
