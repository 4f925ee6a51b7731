"""The moves of the bakery's search, and the chances within them."""

from ...core.tuning import Move

MOVES = {
    "add": Move(10, "Adds a lot, which takes over the later demand of the lot before it."),
    "drop": Move(10, "Drops a lot, whose demand goes to the lot before it."),
    "resize": Move(8, "Makes a lot just large enough to last until the next, or scales it."),
    "transfer": Move(20, "Passes part of a lot to another lot of its product, or to a new one."),
    "renew": Move(17, "Drops a lot and adds one on a day nearby, with quantities worked out anew."),
    "carry": Move(17, "Moves a lot with its quantity to a shift on a day nearby."),
    "swap": Move(18, "Carries a lot, and sends another product's lot from there the other way."),
}
ADD, DROP, RESIZE, TRANSFER, RENEW, CARRY, SWAP = range(len(MOVES))

ADJACENT_DAY = 0.6  # "nearby" is at most one day away
FARTHEST_DAY = 4  # or else at most so many
UNSTAFFED_SHIFT = 0.2  # a lot in a pool may take any shift, which makes the case for another crew
OWN_PRODUCTION = 0.2  # a new packing lot gets a production lot even if an earlier one could feed it
DROP_PRODUCTION = 0.3  # a dropped packing lot takes its production lot with it
JUST_IN_TIME = 0.7  # a resized lot lasts until the next, and is not scaled at random
TO_A_NEW_LOT = 0.25  # a transfer starts a lot
TO_A_NEIGHBOUR = 0.7  # or else goes to the lot before or after, and not to one of the 3 beyond
FARTHER_LOTS = 3
CLEARS_OVERTIME = 0.2  # the amount is what the giver's shift makes in overtime
FILLS_THE_SHIFT = 0.2  # or what the taker's regular time has room for
OVERDRAW = 1.3  # or else random, mostly small, and capped so that at times all that can go does
MOST_ASKED = 30  # products among which a swap looks for its second lot
