"""The moves of the search with their weights, and its constants."""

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

SMALL_FAMILY = 5  # jobs: a larger family is dearer to price, and moves that much more rarely
FOCUS = 0.7  # the share of draws that go to the jobs of the phase's own interval
NEIGHBOURS = 6  # so many places to either side, in the order of length, count as alike
THIRD_TRIES = 8  # draws in which to find a second job at the same offset

# What an imbalance counts that a later phase may still repair. Instances differ, so passes draw it.
FIRST_DISCOUNT, DISCOUNTS = 0.1, (1.0, 0.3, 0.1, 0.03, 0.003)
# Steps for each job in a phase: short passes give a good plan early, and long ones the best.
FIRST_EFFORT, MOST_EFFORT, EFFORT_GROWTH = 100, 5_000, 1.1
SPARE_JOBS = 10  # added to a phase's own jobs, since the more frequent ones move too

# Temperatures, as shares of a typical job. Among n jobs, the nearest in length to any one differs
# by about 1 / n of it, and the best of all pairs by about 1 / n².
HOT_PER_JOB, HOTTEST = 10, 0.5
COLD_BELOW_BEST_PAIR = 10
