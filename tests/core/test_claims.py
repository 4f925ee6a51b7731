import math

import pytest

from lotsizing_lib.experiments import Claims


@pytest.mark.parametrize(
    ("rule", "arguments", "values", "verdict"),
    [
        ("effect", {"reported": -40}, [-31, -32], "holds"),
        ("effect", {"reported": -40}, [-10, -12], "direction only"),
        ("effect", {"reported": -40}, [10, 12], "does not hold"),
        ("effect", {"reported": -40}, [-90, 20], "not decided"),
        ("effect", {"reported": 16, "neutral": 100}, [30, 32], "holds"),
        ("effect", {"reported": 5}, [0, 0], "does not hold"),
        ("at_most", {"reported": 3}, [1, 5], "holds"),
        ("at_most", {"reported": 3}, [3.1], "does not hold"),
        ("at_most", {"reported": 3, "neutral": 9}, [4], "direction only"),
        ("at_least", {"reported": 100, "tolerance": 0.01}, [99.2], "holds"),
        ("about", {"reported": 135, "tolerance": 0}, [135], "holds"),
        ("about", {"reported": 135, "tolerance": 0}, [136], "does not hold"),
        ("about", {"reported": 135}, [math.nan, None], "not decided"),
        ("statement", {}, [True] * 5, "holds"),
        ("statement", {}, [True, True, False], "direction only"),
        ("statement", {}, [True, False], "does not hold"),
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
    assert claims.table[["measured", "low", "high", "runs"]].values.tolist() == [
        [2, 1, 3, "2 of 3"]
    ]
    assert "<b>" not in claims._repr_mimebundle_()[0]["text/html"]
