"""The search and the bounds of `auto` for the family cycle."""

from ...core.tuning import Move, Moves

MOVES = Moves(
    shift=Move(15, "An item moves to another of its family's periods."),
    swap=Move(85, "Two items change places."),
    family=Move(5, "A family moves with all its items."),
    two_families=Move(5, "Two families move at once, so that they can change places."),
    gone=("swap_alike", "swap_two"),
)
SHIFT, SWAP, FAMILY, TWO_FAMILIES = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 0  # `bound` ends on the whole tight model, so `auto` need not solve it again
