"""The search and the bounds of `auto` for parallel machines."""

from ...core.tuning import Move

MOVES = {
    "add": Move(20, "Adds a run of any product that the machine can make."),
    "remove": Move(10, "Drops a run, whose time goes to its neighbours."),
    "replace": Move(7, "Makes another product in place of a run's own."),
    "relocate": Move(19, "Moves a run to a period nearby, on any machine that can make it."),
    "exchange": Move(7, "Trades one run, or several in a row, with another machine."),
    "shift": Move(10, "Starts one run, or a few in a row, a period earlier or later."),
    "swap": Move(7, "Swaps two runs that are close together on a machine."),
    "reverse": Move(4, "Reverses the order of a stretch of runs."),
    "rotate": Move(13, "Cuts a stretch of runs in two, and swaps the parts."),
    "rebatch": Move(5, "Changes how a run meets its minimum batch across the end of a period."),
}
ADD, REMOVE, REPLACE, RELOCATE, EXCHANGE, SHIFT, SWAP, REVERSE, ROTATE, REBATCH = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 60_000
