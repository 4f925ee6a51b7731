"""Either formulation, with the first periods of a plan fixed."""

from ...core.freezing import Frozen
from ...core.modelling import Model
from ..arrays import arrays, from_plan
from ..instance import Instance

# The frozen periods have passed `evaluate`, whose tolerance is wider than a solver's. The tight
# model also limits a lot to the demand that is left, which a wasteful plan may exceed.
_SETTLED = ("batches_need_a_setup", "work_fits_the_period")


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    a, last = arrays(instance), frozen.periods
    batches, overtime, setup, carried = from_plan(a, frozen.plan)
    if a.whole_batches:
        batches, overtime = batches.round(), overtime.round()
    else:  # what rounding has left of a shortage would make the model infeasible
        batches = batches + a.shortfall(batches + overtime)
    row = {family: i for i, family in enumerate(a.families)}
    fixed = {"batches": batches, "overtime": overtime, "setup": setup, "carried_over": carried}
    for name, values in fixed.items():
        for (family, t), variable in model.component(name).items():
            if t <= last:
                variable.fix(float(values[row[family], t - 1]), skip_validation=True)
    for name in _SETTLED:
        for index, constraint in model.component(name).items():
            if (index[-1] if isinstance(index, tuple) else index) <= last:
                constraint.deactivate()
