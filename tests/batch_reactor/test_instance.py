import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import Instance, generate

FAMILIES = pd.DataFrame(
    {
        "family": ["A", "B"],
        "changeover_cost": [100, 50],
        "changeover_time": [1, 2],
        "batch_time": [2, 1],
        "holding_cost": [1, 3],
    }
)
DEMAND = pd.DataFrame({"family": ["A", "A", "B"], "period": [1, 2, 2], "quantity": [2.5, 4, 6]})
CAPACITY = pd.DataFrame({"period": [1, 2], "time": [12, 12]})
# A cannot be made in one lot. Period 2 then has 3 hours for its units, and 2.5 are made early.
OPTIMUM = 2 * 100 + 50 + 2.5


def textbook(**settings):
    with pytest.warns(ls.Notice, match="no batch_size"):
        return Instance(families=FAMILIES, demand=DEMAND, capacity=CAPACITY, settings=settings)


def test_without_batch_sizes_quantities_are_continuous_and_capacity_is_hard():
    plant = textbook()
    assert (plant.settings["whole_batches"], plant.settings["overtime"]) == (False, "none")
    result = ls.solve(plant, "mip", threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))


def test_settings_overrule_the_textbook_defaults():
    assert textbook(whole_batches=True).settings["whole_batches"] is True
    assert textbook(overtime_cost=5).settings["overtime"] == "start"


def test_a_textbook_instance_is_read_back_equal(tmp_path):
    ls.write(plant := textbook(), tmp_path / "plant.xlsx")
    assert ls.read(tmp_path / "plant.xlsx") == plant


def test_with_batch_sizes_the_defaults_are_those_of_the_thesis():
    plant = Instance(**generate().tables)
    assert (plant.settings["whole_batches"], plant.settings["overtime"]) == (True, "start")


def test_one_blank_batch_size_is_refused():
    families = FAMILIES.assign(batch_size=[10, None])
    with pytest.raises(ls.InputError, match=r"batch_size.*other families have one"):
        Instance(families=families, demand=DEMAND, capacity=CAPACITY)
