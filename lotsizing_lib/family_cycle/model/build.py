"""The choice between the two formulations, and their size."""

from ...core.modelling import Model
from ..arrays import arrays
from ..instance import Instance
from .published import published
from .tight import tight


def formulate(instance: Instance, formulation: str) -> Model:
    return (published if formulation == "published" else tight)(instance)


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    data = arrays(instance)
    capacity = data.periods * (len(data.family) + len(data.family_time) + 1)
    return capacity + 3 * int(data.item_interval.sum())
