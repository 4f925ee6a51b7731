"""What the rest of the library needs to know about the single line."""

from ..core.problem import Problem, lazy
from .instance import Instance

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
    diagnose=lazy(__package__, "diagnosis.diagnose"),
    explain=lazy(__package__, "diagnosis.explain"),
    bound=lazy(__package__, "relaxation.bound"),
    exact_terms=80_000,
    axes={"carry": ("product", "period"), "start": ("product", "period")},
    formats={"pigment": lazy(__package__, "formats.parse")},
)
