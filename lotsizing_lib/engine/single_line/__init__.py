"""The search and the bounds of `auto` for `single_line`."""

from .tuning import MOVES as MOVES

# In a model with more terms, `auto` asks `bound` and not the solver.
EXACT_TERMS = 80_000
# A discrete line, which reaches the kernels that the example does not
FURTHER_EXAMPLES = [("pigment", "2\n2\n1 0\n0 1\n1\n0 1\n1 0")]
