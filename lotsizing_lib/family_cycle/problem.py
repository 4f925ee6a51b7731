"""What the rest of the library needs to know about family cycles."""

from functools import partial

from ..core.problem import Problem, lazy
from .instance import Instance

_here = partial(lazy, __package__)

# There is no diagnosis: the idle time may be negative, so every instance has a plan.
PROBLEM = Problem(
    instance=Instance,
    sense="max",
    evaluate=_here("evaluation.evaluate"),
    generate=_here("generator.generate"),
    plot=_here("plots.plot"),
    build_model=_here("model.build_model"),
    model_terms=_here("model.model_terms"),
    read_plan=_here("translation.read_plan"),
    decisions=_here("translation.decisions"),
    search=_here("search.search"),
    bound=_here("relaxations.bound"),
    exact_terms=0,
    axes={"family_starts": ("family", None), "item_starts": ("family", None, None)},
    methods={name: _here(f"heuristics.{name}") for name in ("h1", "h2", "h3")},
)
