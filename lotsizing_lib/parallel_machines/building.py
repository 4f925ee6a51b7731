"""The two formulations of the mill."""

from ..core.modelling import Model
from .arrays import Arrays, arrays
from .instance import Instance
from .model import published, tight
from .model.common import Mill
from .model.split_lots import LONGEST_SPLIT


def formulate(instance: Instance, formulation: str) -> Model:
    return model_of(arrays(instance), formulation)


def model_of(data: Arrays, formulation: str) -> Model:
    """The model of `data`, which may have fewer capabilities and arcs than its instance."""
    return (published if formulation == "published" else tight).build(Mill(data))


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    frames, periods = instance._frames, instance.horizon or 0
    arcs, lots = len(frames["changeovers"]) * periods, len(frames["capabilities"]) * periods
    goods = (
        8
        * (len(frames["products"]) + (len(frames["markets"]) or len(frames["products"])))
        * periods
    )
    if formulation == "published":
        return 11 * arcs + 15 * lots + goods
    split = 9 * lots * periods if periods <= LONGEST_SPLIT else 0
    return 14 * arcs + 25 * lots + split + goods
