"""The search and the bounds of `auto` for `family_cycle`."""

from .tuning import MOVES as MOVES

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 0  # `bound` ends on the whole tight model, so `auto` need not solve it again
