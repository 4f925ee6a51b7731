"""The search and the bounds of `auto` for the batch reactor."""

from ...core.tuning import Move

# A lot is what one family makes in one period.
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

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 150_000
