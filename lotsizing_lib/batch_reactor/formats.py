"""The benchmark files of Trigeiro, Thomas and McClain (1989)."""

import numpy as np
import pandas as pd

from ..core.scanning import Scanner
from .instance import MOST_CELLS, Instance

_BLOCK = 15  # items in one block of demand lines


def parse(text: str) -> Instance:
    """The instance in a Trigeiro file. Its items become families "1", "2", ... of batch size 1.

    >>> plant = parse("1 2\\n1\\n100\\n1.00 0.80 17. 37.\\n30\\n45\\n")
    >>> plant.demand["quantity"].tolist()
    [30.0, 45.0]
    """
    numbers = Scanner(text, "trigeiro")
    items, periods = numbers.whole("the number of items"), numbers.whole("the number of periods")
    if items * periods > MOST_CELLS:
        raise numbers.fault(f"items x periods is above the limit of {MOST_CELLS:,}")
    numbers.skip_line()  # the number of machines
    (capacity,) = numbers.line(1, "the capacity")
    table = [numbers.line(4, f"the times and costs of item {i + 1}") for i in range(items)]
    blocks = [
        [
            numbers.line(min(_BLOCK, items - first), f"the demand of period {t + 1}")
            for t in range(periods)
        ]
        for first in range(0, items, _BLOCK)
    ]
    if numbers.numbers_ahead():
        numbers.skip_line()
        raise numbers.fault(f"more numbers than {items} items and {periods} periods have")

    names, weeks = np.arange(1, items + 1).astype(str), np.arange(1, periods + 1)
    columns = ["batch_time", "holding_cost", "changeover_time", "changeover_cost"]
    families = pd.DataFrame(table, columns=columns)
    demand = {
        "family": names.repeat(periods),
        "period": np.tile(weeks, items),
        "quantity": np.hstack(blocks).T.ravel(),
    }
    return Instance(
        families=families.assign(family=names, batch_size=1, initial_inventory=0),
        demand=pd.DataFrame(demand),
        capacity=pd.DataFrame({"period": weeks, "time": capacity}),
        settings={"operation": "discrete", "overtime": "none", "whole_batches": False},
    )
