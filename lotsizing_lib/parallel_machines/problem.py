"""What the library needs to know of this problem."""

from ..core.problem import Problem, lazy
from .instance import Instance

PROBLEM = Problem(
    instance=Instance,
    sense="max",
    evaluate=lazy(__package__, "evaluation.evaluate"),
    generate=lazy(__package__, "generator.generate"),
    plot=lazy(__package__, "plots.plot"),
    build_model=lazy(__package__, "model.build_model"),
    model_terms=lazy(__package__, "model.model_terms"),
    read_plan=lazy(__package__, "translation.read_plan"),
    decisions=lazy(__package__, "translation.decisions"),
    search=lazy(__package__, "search.search"),
    diagnose=lazy(__package__, "diagnosis.diagnose"),
    explain=lazy(__package__, "diagnosis.explain"),
    bound=lazy(__package__, "bound.bound"),
    exact_terms=60_000,
    axes={
        "setup": ("product", "machine", "period"),
        "stays": ("product", "machine", "period"),
        "change": (None, "product", "machine", "period"),
    },
    methods={
        "assignment": lazy(__package__, "sequential.assignment"),
        "arcs": lazy(__package__, "sequential.arcs"),
        "inclusion": lazy(__package__, "sequential.inclusion"),
        "sequential": lazy(__package__, "sequential.sequential"),
        "traditional": lazy(__package__, "traditional.traditional"),
    },
    formats={"araujo": lazy(__package__, "formats.parse")},
)
