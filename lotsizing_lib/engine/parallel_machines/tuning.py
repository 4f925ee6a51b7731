"""The moves of the mill's search, and the numbers that steer it."""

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

# One step makes up to MOST_MOVES moves, since a change often pays only with a second one.
MOST_MOVES = 3
FOLLOW_UP = 0.35  # the chance of a further move
NEXT_DOOR = 0.5  # that it is at a neighbouring run, and not at another run of the same product
BUSIER_MACHINE = 0.7  # that of two machines drawn, the second is taken if it has more runs
ANY_PERIOD = 0.65  # that a step's first move adds its run anywhere, and not close to another

# Chances and reaches within a move.
RETURN_AFTER_LONG = 0.4  # a run that is cut short by two periods or more resumes after the new run
RETURN_AFTER_SHORT = 0.1  # one that is cut short by a single period does
NEXT_STARTS_EARLY = 0.3  # the next run takes over the time instead
SHIFT_ALONE = 0.6  # one run is shifted, and not a block
LONGER_BLOCKS = 4  # a block has 2 runs and up to 3 more
SHIFT_AFTER_REORDER = 0.4  # the new order gets new periods too
LEAST_REACH = 3  # runs that a reordering may span, besides those of two periods
SAME_MACHINE = 0.5  # a relocated run stays on its machine without a draw
FARTHEST_PERIOD = 3  # periods by which it moves at most
NEARBY_RUNS = 2  # positions to either side that count as close
EXCHANGE_ENDS = 0.6  # no further pair of runs is traded
TOGGLE_RESUMING = 0.5  # under the rule "pair", a row is added or dropped, and no batch split anew

MOST_PIVOTS = 200  # for one trial; a trial that needs more is taken to cycle, and is rejected
