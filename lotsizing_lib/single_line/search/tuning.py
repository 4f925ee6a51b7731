"""The settings of the search, each with its reason."""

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
