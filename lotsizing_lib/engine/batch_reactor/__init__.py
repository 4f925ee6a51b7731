"""The search and the bounds of `auto` for the batch reactor."""

from ...core.tuning import Move, Moves

# A lot is what one family makes in one period.
MOVES = Moves(
    nudge=Move(15, "moves batches between a lot and the family's last or next lot, or overtime"),
    open=Move(11, "starts a lot of any family, with batches of its last or next lot"),
    split=Move(17, "starts a second lot of a family near one that it has"),
    relocate=Move(30, "moves a lot to a period nearby"),
    swap=Move(22, "lets the lots of two families trade periods"),
    relink=Move(20, "carries another family into a period, or none (continuous operation)"),
    gone=("dissolve",),
)
NUDGE, OPEN, SPLIT, RELOCATE, SWAP, RELINK = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 150_000
