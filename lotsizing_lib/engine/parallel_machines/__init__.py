"""The search and the bounds of `auto` for parallel machines."""

from ...core.tuning import Move, Moves

MOVES = Moves(
    add=Move(20, "Adds a run of any product that the machine can make."),
    remove=Move(10, "Drops a run, whose time goes to its neighbours."),
    relocate=Move(19, "Moves a run to a period nearby, on any machine that can make it."),
    shift=Move(10, "Starts a run a period earlier or later."),
    rotate=Move(13, "Cuts a stretch of runs in two, and swaps the parts."),
    rebatch=Move(5, "Changes how a run meets its minimum batch across the end of a period."),
    gone=("replace", "exchange", "swap", "reverse"),
)
ADD, REMOVE, RELOCATE, SHIFT, ROTATE, REBATCH = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 60_000
