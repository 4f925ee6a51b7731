"""The search and the bounds of `auto` for two stages in shifts."""

from ...core.tuning import Move, Moves

MOVES = Moves(
    add=Move(12, "Adds a lot, which takes over the later demand of the lot before it."),
    drop=Move(12, "Drops a lot, whose demand goes to the lot before it."),
    transfer=Move(26, "Passes part of a lot to another lot of its product, or to a new one."),
    renew=Move(25, "Drops a lot and adds one on a day nearby, with quantities worked out anew."),
    carry=Move(25, "Moves a lot with its quantity to a shift on a day nearby."),
    gone=("resize", "swap"),
)
ADD, DROP, TRANSFER, RENEW, CARRY = range(len(MOVES))

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 20_000
