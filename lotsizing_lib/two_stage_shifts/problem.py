"""What this package gives to the rest of the library."""

from ..core.problem import Problem, lazy
from .instance import Instance

# There is no diagnosis: making nothing is a valid plan, so no instance is infeasible.
PROBLEM = Problem(
    instance=Instance,
    sense="min",
    evaluate=lazy(__package__, "evaluation.evaluate"),
    generate=lazy(__package__, "generator.generate"),
    plot=lazy(__package__, "plots.plot"),
    build_model=lazy(__package__, "model.build_model"),
    model_terms=lazy(__package__, "model.model_terms"),
    read_plan=lazy(__package__, "translation.read_plan"),
    decisions=lazy(__package__, "translation.decisions"),
    search=lazy(__package__, "search.search"),
    bound=lazy(__package__, "relaxation.bound"),
    tidy=lazy(__package__, "tidying.tidy"),
    exact_terms=20_000,
    axes={
        "setup": ("product", "machine", "period", None),
        "open": ("machine", "period", None),
        "runs": ("product", "period"),
    },
    methods={"traditional": lazy(__package__, "traditional.traditional")},
)
