"""The choice between the two formulations, and their sizes."""

from ...core.modelling import Model
from ..arrays import arrays
from ..instance import Instance
from .common import delicate
from .published import published
from .tight import covering_terms, tight

_TERMS_PER_CELL = {False: 10, True: 30}  # for a family and a period, without and with carry-over


def formulate(instance: Instance, formulation: str) -> Model:
    return (published if formulation == "published" else tight)(arrays(instance))


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """About how many coefficients the model has, without building it."""
    a = arrays(instance)
    count, horizon = a.demand.shape
    terms = count * horizon * _TERMS_PER_CELL[a.continuous]
    terms += 3 * horizon**2 * int(delicate(a).sum())
    if formulation == "tight":
        return terms + covering_terms(a)
    return terms + count**2 * horizon * a.continuous
