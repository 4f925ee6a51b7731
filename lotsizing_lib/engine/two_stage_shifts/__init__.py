"""The search and the bounds of `auto` for two stages in shifts."""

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

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 20_000
