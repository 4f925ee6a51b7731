"""The settings of the search, each with its reason."""

from ...core.tuning import Move

MOVES = {
    "pour": Move(18, "Move part or all of a lot into the next or previous lot of its product."),
    "pour_and_shift": Move(8, "Pour, and then move the lot that grew to another place."),
    "split": Move(26, "Make part of a lot into a new lot, earlier or later in the sequence."),
    "shift": Move(30, "Move a lot, or a few in a row, to another place in the sequence."),
    "swap": Move(13, "Let two lots, or two short rows of lots, change places."),
    "reverse": Move(3, "Reverse the order of a row of lots."),
    "detour": Move(2, "Pass through a product with only the unit that R3 asks for, or with none."),
}
POUR, POUR_AND_SHIFT, SPLIT, SHIFT, SWAP, REVERSE, DETOUR = range(len(MOVES))

# Where a move reaches, and how much it takes.
NEAR, FAR_CHANCE = 12, 0.1  # most moves stay within so many lots, since a long one shifts them all
LONGEST_ROW = 6  # of the lots that shift or swap together
WHOLE_LOT_CHANCE = 0.3  # of a pour, which then saves a changeover
ORDER_EDGE_CHANCE = 0.5  # of a cut between two orders, where the cost of a unit changes
SMALL_CUT_CHANCE = 0.6  # of the other cuts: what fits before a due date is often a sliver
LONGEST_PAUSE = 4  # periods of idle time that one move takes
SECOND_CHANCE = 0.3  # of a second change, which can give back the time that the first took
SECOND_SPLIT_CHANCE = 0.3  # that it is a split and not a shift, where it cannot be a pour

# Rounds. Annealing starts afresh several times, and a last, cooler round refines the best plan.
STEPS_A_SECOND = 1e6  # a guess, from which the number of rounds is planned
STEPS_A_PAIR = 800  # for each pair of lots. A round gains little from more steps than these
EXTRA_LOTS = 5  # a short sequence has a few more lots than orders
MOST_ROUNDS = 200  # each ends with an LP
REFINING_SHARE = 0.1  # of the budget
ANNEALING_SHARE = 0.95  # of a round's time. The rest is for its LP

# Temperatures.
HOT, COLD = 0.25, 0.05  # as shares of the mean cost of a changeover
HOT_DELAYS = 3  # the start is also hot enough to delay a period's output by so many periods
REFINING_HOT, REFINING_COLD = 4, 0.5  # times the cold temperature: the plan keeps its outline

# The price of a broken rule, in hot temperatures. It adapts, so that the walk is valid about
# three times in four.
FIRST_PRICE, HIGHEST_PRICE = 10, 1e9
PRICE_RISE, PRICE_FALL = 1.3, 1.1

# The beam search of a discrete line.
BEAM_SHARE = 0.85  # of the time. The annealer seldom improves on a wide beam
PRICING_STEPS, PRICING_SHARE = 400, 0.6  # good prices are worth far more than width
FIRST_WIDTH, WIDENING = 100, 6  # the narrower beams then take a fifth of the widest one's time
WORTH_WIDENING = 1.5  # times the last beam's time: with less left, a beam would only repeat it
WORK_TO_TIME = 2_000  # partial plans, after which a beam knows its speed
ROOM_FOR_CHILDREN = 3  # times the width. When it is full, the worse children are dropped
MOST_DECISIONS = 30_000_000  # width x periods, at six bytes each
MOST_SLOTS = 6_000_000  # width x products, at four bytes each in two layers
