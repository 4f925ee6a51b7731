"""The search and the bounds of `auto` for `batch_reactor`."""

from .tuning import MOVES as MOVES

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 150_000
