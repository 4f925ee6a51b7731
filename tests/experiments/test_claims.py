import math

import numpy as np
import pandas as pd
import pytest

from lotsizing_lib import InputError
from lotsizing_lib.experiments import Claims, interval, paired, screen


@pytest.mark.parametrize(
    ("rule", "arguments", "values", "verdict"),
    [
        ("effect", {"reported": -40}, [-31, -32, -31.5], "holds"),
        ("effect", {"reported": -40}, [-10, -12, -11], "direction only"),
        ("effect", {"reported": -40}, [10, 12], "does not hold"),
        ("effect", {"reported": -40}, [-90, 20], "not decided"),
        ("effect", {"reported": 16, "neutral": 100}, [30, 32, 31], "holds"),
        ("effect", {"reported": 5}, [0, 0], "does not hold"),
        ("at_most", {"reported": 3}, [1, 5], "not decided"),
        ("at_most", {"reported": 3}, [1, 2, 1.5], "holds"),
        ("at_most", {"reported": 3, "kind": "finding"}, [1], "not decided"),
        ("at_most", {"reported": 3, "kind": "level"}, [1, 2, 1.5], ""),
        ("about", {"reported": 8.5}, [-54, 58, 20, 14], "not decided"),
        ("at_least", {"reported": 8.5}, [-54, 58, 20, 14], "not decided"),
        ("at_least", {"reported": 100, "capped": [1, 1, 1]}, [300] * 3, "holds"),
        ("at_least", {"reported": 100, "capped": [1, 1, 1]}, [7] * 3, "not decided"),
        ("at_most", {"reported": 100, "capped": [0, 0, 1]}, [6, 6, 7], "not decided"),
        ("at_most", {"reported": 100, "capped": [1, 1, 1]}, [300] * 3, "does not hold"),
        ("level", {"reported": 3}, [9], ""),
        ("at_most", {"reported": 3}, [3.1], "does not hold"),
        ("at_most", {"reported": 3, "neutral": 9}, [4], "direction only"),
        ("at_least", {"reported": 100, "tolerance": 0.01}, [99.2], "holds"),
        ("about", {"reported": 135, "tolerance": 0}, [135], "holds"),
        ("about", {"reported": 135, "tolerance": 0}, [136], "does not hold"),
        ("about", {"reported": 135}, [math.nan, None], "not decided"),
        ("statement", {}, [True] * 45, "holds"),
        ("statement", {}, [True] * 5, "direction only"),
        ("statement", {"share": 0.5}, [True] * 5, "holds"),
        ("statement", {"kind": "check"}, [True] * 2, "holds"),
        ("statement", {"kind": "check"}, [True] * 20 + [False], "does not hold"),
        ("statement", {}, [True, True, False], "not decided"),
        ("statement", {}, [True, False] * 5, "does not hold"),
        ("statement", {}, [], "not decided"),
    ],
)
def test_verdicts_follow_their_rule(rule, arguments, values, verdict):
    claims = Claims("A paper")
    getattr(claims, rule)("A claim", values=values, **arguments)
    assert list(claims.table["verdict"]) == [verdict]


def test_unusable_runs_are_counted_but_not_averaged():
    claims = Claims("A paper")
    for _ in range(2):  # as when a cell is run again
        claims.about("<b>", reported=2, values=[1, math.nan, 3])
    assert claims.table[["measured", "runs"]].values.tolist() == [[2, "2 of 3"]]
    assert "<b>" not in claims._repr_mimebundle_()[0]["text/html"]
    assert "<b>" not in claims.sentence()


@pytest.mark.parametrize(("n", "quantile"), [(2, 12.706), (5, 2.776), (11, 2.228), (1001, 1.962)])
def test_the_interval_is_students(n, quantile):
    values = pd.Series(np.random.default_rng(0).normal(size=n))
    mean, low, high = interval(values)
    assert (high - mean) / values.sem() == pytest.approx(quantile, abs=1e-3)
    assert mean - low == pytest.approx(high - mean)


def test_ratios_take_the_geometric_mean():
    assert interval([0.1, 10], geometric=True)["mean"] == pytest.approx(1)
    with pytest.raises(InputError, match="positive"):
        interval([0, 1], geometric=True)


def test_pairs_are_matched_by_instance():
    ours, base = pd.Series({"a": 11, "b": 220, "c": 1}), pd.Series({"b": 200, "a": 10})
    assert paired(ours, base, "change")["value"].dropna().to_dict() == {"a": 10, "b": 10}
    with pytest.raises(InputError, match="index"):
        paired(ours, pd.Series([1, 2, 3]))


@pytest.mark.parametrize(("seconds", "verdict"), [(60, "holds"), (300, "not decided")])
def test_a_capped_rival_bounds_the_ratio(seconds, verdict):
    claims = Claims("A paper")
    share = paired([seconds] * 3, [600] * 3, "percent", against_capped=[True] * 3)
    claims.effect("Time", reported=16, neutral=100, values=share, geometric=True, unit="%")
    assert claims.verdict("Time") == verdict
    assert f"the paper has 16 %, and we have at most {seconds // 6} %" in claims.sentence()


def test_a_statement_counts_its_runs():
    claims = Claims("A paper")
    claims.statement("Lots are smaller", values=[True] * 45)
    expected = "Lots are smaller: true in 45 of 45 runs. The finding **holds**."
    assert claims.sentence("Lots") == expected


def test_a_direction_is_not_shown_as_the_papers_figure():
    claims = Claims("Slides")
    claims.at_least("Faster", reported=1, neutral=1, values=[3, 4, 5])
    assert "the paper has above 1" in claims.sentence("Faster")
    assert claims.verdict("Faster") == "holds"


def gap(seed, load, colour):
    return {"gap": 10 * load + seed / 100, "capped": load < 0.2}


@pytest.mark.fast
@pytest.mark.parametrize(
    ("loads", "verdict"),
    [([0.9], "does not hold"), ([0.25, 0.9], "depends"), ([0.1], "does not hold")],
    ids=["the same verdict", "another verdict", "capped runs decide nothing"],
)
def test_a_finding_depends_on_a_parameter_that_changes_its_verdict(loads, verdict):
    runs = screen(gap, {"load": 0.5, "colour": "red"}, {"load": loads, "colour": "blue"}, range(3))
    assert len(runs) == 3 * (len(loads) + 3)
    claims = Claims("A paper")
    claims.at_most("Near", reported=3, values=runs.query("setting == 0.5")["gap"])
    claims.depends("Near", runs, "gap", capped="capped")
    assert claims.verdict("Near") == verdict
    said = "**depends** on load: it holds at 0.25, and does not hold at 0.5 and 0.9."
    assert claims.sentence().endswith(said) == (verdict == "depends")


@pytest.mark.parametrize(("far", "verdict"), [([4, 6, 8], "holds"), ([4, 4.1, 4.2], "depends")])
def test_a_wide_interval_does_not_overturn_a_finding(far, verdict):
    claims = Claims("A paper")
    claims.effect("Gain", reported=10, values=[9, 9.1, 9.2])
    claims.depends("Gain", pd.DataFrame({"parameter": "load", "setting": 1, "gain": far}), "gain")
    assert claims.verdict("Gain") == verdict


def test_only_a_finding_with_its_runs_can_depend():
    claims = Claims("A paper")
    claims.level("Dollars", reported=3, values=[1, 2])
    claims.statement("True", values=[True, True])
    with pytest.raises(InputError, match="only a finding"):
        claims.depends("Dollars", pd.DataFrame(), "gap")
    with pytest.raises(InputError, match="column 'setting'"):
        claims.depends("True", pd.DataFrame(columns=["parameter", "gap"]), "gap")
