import pytest

import lotsizing_lib as ls

from .samples import unit


@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        (
            unit({"A": [10, 40], "B": [0, 30]}, [7, 7], overtime="none"),
            "By period 2, at least 4 units of time are missing",
        ),
        (unit({"A": [0, 30]}, [4, 4], overtime="none"), "By period 2, 1 batches of A are missing"),
        (
            unit({"A": [0, 3]}, [9, 9], (5, None)),
            "In period 2, storage cold lacks room for 2 units",
        ),
        (
            unit(
                {"A": [0, 20], "B": [0, 20]}, [7, 3], None, {"batch_time": [1, 3]}, overtime="none"
            ),
            None,
        ),
        (
            unit({"A": [0, 50]}, [9, 5], (10, None)),
            "breaks these rules: demand at family A, period 2, by 20. Add capacity",
        ),
        (
            unit({"A": [0, 20], "B": [0, 20]}, [4, 6], overtime="none"),
            "period 2, by 10",
        ),
    ],
)
def test_an_infeasible_instance_says_where_and_how_much(plant, reason):
    result = ls.solve(plant, method="mip", threads=1)
    assert result.status == ("optimal" if reason is None else "infeasible")
    assert reason is None or reason in result.reason


def test_no_demand_costs_nothing_even_without_capacity():
    result = ls.solve(unit({"A": [0]}, [0], overtime="none"), threads=1)
    assert (result.status, result.objective, len(result.plan)) == ("optimal", 0, 0)
