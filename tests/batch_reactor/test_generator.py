import matplotlib.pyplot as plt
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import UNITS, generate
from lotsizing_lib.batch_reactor.plots import plot

from .samples import plan, unit


def test_a_seed_gives_one_instance():
    assert generate(seed=3) == generate(seed=3) != generate(seed=4)


@pytest.mark.parametrize("name", UNITS)
@pytest.mark.parametrize("load", [0.65, 1])
def test_demand_and_one_changeover_a_period_make_the_load(name, load):
    plant = generate(load=load, **UNITS[name])
    rows = plant.demand.merge(plant.families)
    hours = rows.eval("quantity / batch_size * batch_time").sum()
    hours += 26 * plant.families["changeover_time"].mean()
    assert hours / plant.capacity["time"].sum() == pytest.approx(load, abs=0.002)


@pytest.mark.parametrize("name", UNITS)
def test_a_net_load_leaves_out_what_the_initial_stock_meets(name):
    plant = generate(load=0.825, net_load=True, monthly_demand=True, **UNITS[name])
    rows = plant.families.join(plant.demand.groupby("family")["quantity"].sum(), on="family")
    hours = rows.eval("(quantity - initial_inventory) / batch_size * batch_time").sum()
    hours += 26 * plant.families["changeover_time"].mean()
    assert hours / plant.capacity["time"].sum() == pytest.approx(0.825, abs=0.002)


def test_monthly_demand_is_even_within_each_of_six_months():
    weekly, monthly = (generate(monthly_demand=flag, **UNITS["PU1"]) for flag in (False, True))
    assert monthly.families.equals(weekly.families)
    quantity = monthly.demand.pivot(index="period", columns="family", values="quantity")
    assert quantity.drop_duplicates().index.tolist() == [1, 5, 10, 14, 18, 23]
    assert quantity.sum().sum() == pytest.approx(weekly.demand["quantity"].sum(), rel=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        {"families": 0},
        {"load": -1},
        {"operation": "daily"},
        {"periods": 10**9},
        {"monthly_demand": "no"},
        {"net_load": True, "periods": 1},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ls.InputError, match=next(iter(arguments))):
        generate(**arguments)


def test_the_picture_puts_a_carried_run_across_the_border_of_two_periods():
    plant = unit({"$x^$": [0, 0], "B": [0, 0]}, [10, 10], operation="continuous")
    rows = plan(("$x^$", 1, 2, 1, 1, 0), ("$x^$", 2, 1, 0, 1, 1), ("B", 1, 2, 0, 1, 0))
    ax = plot(plant, rows)
    ax.figure.canvas.draw()
    lots = [
        path.get_extents().intervalx.round(6).tolist() for path in ax.collections[2].get_paths()
    ]
    assert sorted(lots) == [[0.6, 1.0], [1.1, 1.5], [1.5, 1.7]]
    assert "+1" in [text.get_text() for text in ax.texts]
    plt.close(ax.figure)


def test_the_picture_has_each_familys_highest_stock_and_marks_a_shortage():
    ax = plot(unit({"A": [10, 10], "B": [0, 5]}, [10, 10]), plan(("A", 1, 4, 0, 1, 0)))
    assert [tick.get_text() for tick in ax.child_axes[0].get_yticklabels()] == ["30", "5"]
    assert "shortage" in [text.get_text() for text in ax.get_legend().get_texts()]
    plt.close(ax.figure)


def test_whole_batches_are_shown_as_integers():
    for whole, kind in ((True, "i"), (False, "f")):
        result = ls.solve(unit({"A": [30]}, [10], whole_batches=whole), "mip")
        assert result.plan["batches"].dtype.kind == kind
