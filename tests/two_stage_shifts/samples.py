"""Tiny random plants that visit every option and edge."""

import numpy as np
import pandas as pd

from lotsizing_lib.two_stage_shifts import Instance


def sample(seed: int) -> Instance:
    rng = np.random.default_rng(seed)

    def either(usual, *rare):
        return usual if rng.random() < 0.75 else rare[rng.integers(len(rare))]

    products = [f"P{i}" for i in range(rng.integers(1, 4))]
    mixers = [f"M{m}" for m in range(rng.integers(1, 3))]
    packers = [f"K{m}" for m in range(either(1, 0, 2))]
    periods = int(rng.integers(1, 4))
    routings = [
        (i, m, either(rng.integers(5, 30) / 100, 0.0, 0.05, 0.4))
        for i in products
        for m in mixers + packers
        if rng.random() < (0.85 if m in mixers else 0.5) or (i, m) == ("P0", "M0")
    ]
    demand = [
        (i, t, either(rng.integers(1, 50), 0, 0, 120))
        for i in products
        for t in range(1, periods + 1)
    ]
    return Instance(
        products=pd.DataFrame(
            [
                (
                    i,
                    either(0, 10, 45),
                    either(0.3, 0, 1),
                    either(4, 0, 0.5, 20),
                    either(None, 8, 25, 90),
                )
                for i in products
            ],
            columns=["product", "initial_inventory", "holding_cost", "backorder_cost", "max_lot"],
        ),
        machines=pd.DataFrame(
            [
                (
                    m,
                    "production" if m in mixers else "packing",
                    either(2, 0, 1.5, 3),
                    either(6, 0, 40),
                )
                for m in mixers + packers
            ],
            columns=["machine", "stage", "crew", "overtime_cost"],
        ),
        routings=pd.DataFrame(routings, columns=["product", "machine", "unit_time"]),
        demand=pd.DataFrame(demand, columns=["product", "period", "quantity"]),
        settings={
            "periods": periods,
            "shifts": int(rng.integers(1, 3)),
            "shift_time": either(8, 0, 4, 12),
            "max_overtime": either(2, 0),
            "setup_time": either(0.5, 0, 3),
            "min_lot": either(15, 0, 30),
            "workers": either(int(rng.integers(2, 9)), 0, 3.5, 100),
        },
    )


def small(demand=(0, 0, 100), max_lot=None, **settings) -> Instance:
    """Flour is mixed and packed, and salt, which has no demand, is only mixed."""
    return Instance(
        products=pd.DataFrame(
            {
                "product": ["flour", "salt"],
                "initial_inventory": 0,
                "holding_cost": 1,
                "backorder_cost": 10,
                "max_lot": [max_lot, None],
            }
        ),
        machines=pd.DataFrame(
            {
                "machine": ["mixer", "packer"],
                "stage": ["production", "packing"],
                "crew": [3, 2],
                "overtime_cost": [7, 5],
            }
        ),
        routings=pd.DataFrame(
            [("flour", "mixer", 0.08), ("flour", "packer", 0.05), ("salt", "mixer", 0.1)],
            columns=["product", "machine", "unit_time"],
        ),
        demand=pd.DataFrame(
            {"product": "flour", "period": range(1, len(demand) + 1), "quantity": demand}
        ),
        settings={
            "periods": len(demand),
            "shifts": 2,
            "shift_time": 8,
            "max_overtime": 2,
            "setup_time": 0.5,
            "min_lot": 20,
            "workers": 8,
            **settings,
        },
    )


def plan(*rows) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["product", "machine", "period", "shift", "quantity"])
