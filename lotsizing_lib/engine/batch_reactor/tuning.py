"""The moves and rounds of the annealer. A lot is what one family makes in one period."""

import math
from typing import NamedTuple

from ...core.tuning import Move

MOVES = {
    "nudge": Move(25, "moves batches between a lot and the family's last or next lot, or overtime"),
    "open": Move(7, "starts a lot of any family, with batches of its last or next lot"),
    "split": Move(11, "starts a second lot of a family near one that it has"),
    "dissolve": Move(11, "gives a lot up, and adds its batches to the family's last and next lot"),
    "relocate": Move(19, "moves a lot to a period nearby"),
    "swap": Move(14, "lets the lots of two families trade periods"),
    "relink": Move(13, "carries another family into a period, or none (continuous operation)"),
}
NUDGE, OPEN, SPLIT, DISSOLVE, RELOCATE, SWAP, RELINK = range(len(MOVES))


class Round(NamedTuple):
    """How a round starts.

    `hot` is the temperature and `overtime` the price of a batch in overtime, both as shares of a
    changeover's cost. That price rises to the true one: at the true price from the start, the
    crowded periods would freeze at once. `leniency` is towards broken rules (see `anneal`).
    """

    hot: float
    leniency: float
    overtime: float = math.inf


POLISH = Round(hot=0.08, leniency=0.3)
ROUNDS = (
    Round(0.3, 0.5, 0.3),
    Round(1.0, 1.2, 1.0),
    Round(0.2, 1.0),
    Round(0.6, 1.2, 0.3),
)  # in turn
