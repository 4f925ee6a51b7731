"""The two formulations of the mill."""

from ...core import modelling
from ...core.modelling import Model
from ..arrays import Arrays, arrays
from ..instance import Instance
from . import published, tight
from .common import Mill
from .split_lots import LONGEST_SPLIT


def build_model(instance: Instance, formulation: str = "tight") -> Model:
    """A Pyomo model that maximises profit: `"published"` follows Appendix A of Shaikh et al.

    For a mill without markets it minimises cost, and allows no backorder.
    Both formulations have `make` and `setup` by product, machine and period, `sales` and
    `backorder` by product, market and period, `stock` by product and period, and `busy` by
    machine and period.

    >>> from lotsizing_lib import parallel_machines
    >>> model = build_model(parallel_machines.generate(seed=1), "published")
    >>> model.make["SKU01", "M1", 1].name
    'make[SKU01,M1,1]'
    """
    modelling.check(instance, formulation)
    return modelling.documented(model_of(arrays(instance), formulation))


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
