import pytest

import lotsizing_lib as ls
from lotsizing_lib import family_cycle
from lotsizing_lib.engine.family_cycle import MOVES

from ..family_cycle.samples import plan_of

PLANT = family_cycle.generate(seed=7)


@pytest.fixture(scope="module")
def optimum():
    return ls.solve(PLANT, "mip")


def counts(**options):
    return ls.solve(PLANT, iterations=20_000, **options).details["moves"].set_index("move")


def test_every_move_is_tried_and_some_are_refused():
    moves = counts()
    assert moves.tried.sum() == 20_000
    assert ((moves.accepted > 0) & (moves.accepted < moves.tried)).all()


@pytest.mark.parametrize("name", MOVES)
def test_a_move_of_weight_zero_is_never_tried(name):
    assert counts(moves={name: 0}).query("tried == 0").index.tolist() == [name]


def test_a_hotter_search_accepts_more():
    assert counts(hot=100, cold=100).accepted.sum() > 1.5 * counts().accepted.sum()


def test_a_good_start_is_kept_and_a_poor_one_does_no_harm(optimum):
    assert ls.solve(PLANT, iterations=10, start=optimum).objective == optimum.objective
    alone = ls.solve(PLANT, iterations=5_000)
    assert ls.solve(PLANT, iterations=5_000, start=plan_of(PLANT, 1)).plan.equals(alone.plan)


def test_a_start_that_lacks_an_item_keeps_the_other_families(optimum):
    greedy = ls.solve(PLANT, iterations=0)
    assert greedy.objective < optimum.objective  # or the start could not show
    last = family_cycle.preparation(PLANT).family.iloc[-1]
    others = optimum.plan.family != last
    lacking = optimum.plan.drop(others.idxmin())
    with pytest.warns(ls.Notice, match="every item planned"):
        mended = ls.solve(PLANT, iterations=0, start=lacking)
    assert mended.plan[others].equals(optimum.plan[others])
    assert mended.objective > greedy.objective


@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_the_solver_accepts_a_wasteful_start(formulation, monkeypatch):
    from lotsizing_lib.solver import mip

    starts, optimize = [], mip.optimize

    def watched(matrix, *arguments, **options):
        if options.get("start") is not None:
            starts.append(matrix.objective(options["start"]))
        return optimize(matrix, *arguments, **options)

    monkeypatch.setattr(mip, "optimize", watched)
    last = plan_of(PLANT, ls.evaluate(PLANT, plan_of(PLANT, 1)).tables["lots"].interval)
    ls.solve(PLANT, "mip", formulation=formulation, start=last)
    assert starts[0] == pytest.approx(ls.evaluate(PLANT, last).objective)
