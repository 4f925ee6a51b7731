"""The search and the bounds of `auto` for the family cycle."""

from ...core.tuning import Move

MOVES = {
    "shift": Move(15, "An item moves to another of its family's periods."),
    "swap_alike": Move(25, "Two items whose runs are of similar length change places."),
    "swap": Move(35, "Any two items change places."),
    "swap_two": Move(25, "An item changes places with two that share a first period."),
    "family": Move(5, "A family moves with all its items."),
    "two_families": Move(5, "Two families move at once, so that they can change places."),
}
SHIFT, SWAP_ALIKE, SWAP, SWAP_TWO, FAMILY, TWO_FAMILIES = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 0  # `bound` ends on the whole tight model, so `auto` need not solve it again
