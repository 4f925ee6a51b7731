"""The search and the bounds of `auto` for the single line."""

from ...core.tuning import Move, Moves

MOVES = Moves(
    pour=Move(18, "Move part or all of a lot into the next or previous lot of its product."),
    split=Move(26, "Make part of a lot into a new lot, earlier or later in the sequence."),
    shift=Move(30, "Move a lot, or a few in a row, to another place in the sequence."),
    swap=Move(13, "Let two lots, or two short rows of lots, change places."),
    detour=Move(2, "Pass through a product with only the unit that R3 asks for, or with none."),
    gone=("pour_and_shift", "reverse"),
)
POUR, SPLIT, SHIFT, SWAP, DETOUR = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 80_000
# A discrete line, which reaches the kernels that the example does not
FURTHER_EXAMPLES = [("pigment", "2\n2\n1 0\n0 1\n1\n0 1\n1 0")]
