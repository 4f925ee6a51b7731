"""What an evaluation says of demand that waits, and of overtime."""

import numpy as np
import pandas as pd

import lotsizing_lib as ls
from lotsizing_lib.core import display

from ..io.files import BAKERY, FAULTS


def test_the_oldest_demand_is_served_first():
    demand = np.array([[10, 0, 10, 10], [5, 5, 5, 5.0]])
    made = np.array([[4, 6, 0, 7], [20, 0, 0, 0]])
    never, late = display.delivery("AB", demand, (demand - made).cumsum(axis=1).clip(0))
    assert never.startswith("13 of the 50 units of demand are never delivered (A: 13)")
    assert late.startswith("13 of the 50") and late.endswith("2 periods, from period 1 on.")
    assert never.endswith("2 periods, from period 3 on.")
    assert display.delivery("AB", demand, np.full((2, 4), 1e-7)) == []


def test_the_bakery_tells_of_overtime_and_of_what_is_never_made():
    plant = ls.read(BAKERY)
    product, machine, unit_time = plant.routings.iloc[0]
    filling = (plant.settings["shift_time"] - plant.settings["setup_time"] + 0.5) / unit_time
    lot = {"product": product, "machine": machine, "period": 2, "shift": 1, "quantity": filling}
    note = ls.evaluate(plant, pd.DataFrame([lot])).note
    assert "never delivered" in note and f"in overtime ({machine}: 0.5)" in note
    assert note.endswith("short in period 2.")


def test_a_mill_tells_of_demand_that_does_not_pay():
    folder = FAULTS / "unmet-demand-unreported"
    unpaid, paid = (ls.solve(ls.read(folder / f"{name}.xlsx"), "mip") for name in ("input", "twin"))
    assert unpaid.reason.startswith("300 of the 400 units of demand are never delivered (B: 200")
    assert "never delivered" in unpaid._repr_html_() and paid.reason is None
