"""The benchmark files of Trigeiro, Thomas and McClain (1989)."""

import numpy as np
import pandas as pd

from ..core.scanning import trigeiro_numbers
from .instance import MOST_CELLS, Instance


def parse(format: str, text: str) -> Instance:
    """The instance in a Trigeiro file. Its items become families "1", "2", ... of batch size 1.

    >>> plant = parse("trigeiro", "1 2\\n1\\n100\\n1.00 0.80 17. 37.\\n30\\n45\\n")
    >>> plant.demand["quantity"].tolist()
    [30.0, 45.0]
    """
    capacity, table, quantities = trigeiro_numbers(text, MOST_CELLS)
    items, periods = quantities.shape
    names, weeks = np.arange(1, items + 1).astype(str), np.arange(1, periods + 1)
    columns = ["batch_time", "holding_cost", "changeover_time", "changeover_cost"]
    families = pd.DataFrame(table).set_axis(columns, axis=1)
    demand = {
        "family": names.repeat(periods),
        "period": np.tile(weeks, items),
        "quantity": quantities.ravel(),
    }
    return Instance(
        families=families.assign(family=names, batch_size=1, initial_inventory=0),
        demand=pd.DataFrame(demand),
        capacity=pd.DataFrame({"period": weeks, "time": capacity}),
        settings={"operation": "discrete", "overtime": "none", "whole_batches": False},
    )
