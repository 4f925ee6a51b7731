"""The pigment sequencing files of CSPLib problem 058."""

import numpy as np
import pandas as pd

from ..core.scanning import Scanner
from .instance import MOST_PRODUCTS, Instance


def parse(text: str) -> Instance:
    """Periods, items, a row of demands for each item, the holding cost and the changeover costs.

    Of a larger matrix the top left counts. One or two closing numbers, the known optimum or its
    bounds, are skipped.

    >>> line = parse("3\\n2\\n0 1 0\\n0 0 1\\n10\\n0 5\\n7 0\\n5")
    >>> line.horizon, line.changeovers["cost"].tolist()
    (3, [5.0, 7.0])
    """
    numbers = Scanner(text, "pigment")
    horizon, items = numbers.whole("the number of periods"), numbers.whole("the number of items")
    if items > MOST_PRODUCTS:
        raise numbers.fault(f"{items:,} items are above the limit of {MOST_PRODUCTS:,}")
    demand = np.array([numbers.line(horizon, f"the demands of item {i + 1}") for i in range(items)])
    (holding_cost,) = numbers.line(1, "the holding cost")
    width = max(items, len(numbers.ahead()))
    costs = np.array(
        [numbers.line(width, f"row {i + 1} of the changeover costs") for i in range(width)]
    )
    if costs.diagonal()[:items].any():
        raise numbers.fault("the changeover costs that end here have a diagonal that is not 0")
    numbers.many(min(numbers.left, 2), "the known optimum")
    if numbers.left:
        numbers.skip_line()
        raise numbers.fault("only the optimum or two bounds may follow the changeover costs")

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
