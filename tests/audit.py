"""Both formulations, SCIP and `auto` against one another, on odd but legal data.

python -m tests.audit PROBLEM FIRST LAST    tries these seeds, and prints each disagreement
"""

import sys
import warnings
from collections import Counter

import numpy as np

import lotsizing_lib as ls
from lotsizing_lib.core.problem import problem_of

from .transforms import sample

_COSTS = ("cost", "price", "penalty")
_TIMES = ("setup_time", "changeover_time")
_AMOUNTS = ("quantity", "time", "rate", "batch_size", "initial_inventory", "min_batch", "capacity")
WAYS = {
    "published": {"method": "mip", "formulation": "published", "verify": False},
    "tight": {"method": "mip", "formulation": "tight", "verify": False},
    "scip": {"method": "mip", "formulation": "published", "solver": "scip_direct", "verify": False},
    "auto": {"method": "auto"},
}


def odd(problem, seed):
    """A sample with fractional figures, whole columns of zeros, and closed periods.

    The samples themselves have one product or period at times, and changeovers drawn one by one,
    which break the triangle inequality.
    """
    rng = np.random.default_rng([seed, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.Notice)
        instance, changes = sample(problem, seed), {}
        for name, frame in instance.tables.items():
            for column in frame.select_dtypes("number").columns.drop("lead_time", errors="ignore"):
                free = column.endswith(_COSTS + _TIMES) or (name, column) == ("changeovers", "time")
                if free and rng.random() < 0.12 and problem != "family_cycle":
                    frame[column] *= 0
                elif (free or column.endswith(_AMOUNTS)) and rng.random() < 0.7:
                    frame[column] *= rng.uniform(0.6, 1.4, len(frame)).round(2)
            if name in ("capacity", "periods"):
                frame["time"] *= rng.random(len(frame)) > 0.12
            changes[name] = frame
        if problem == "family_cycle":  # a load of 100 % or more is refused
            items = changes["items"]
            load = (items["demand_mean"] / items["production_rate"]).sum()
            items["production_rate"] *= max(1, load / 0.99)
        return instance.replace(**changes)


def disagreements(instance):
    """The status that the tight model gives, and what any way gets wrong."""
    results = {way: ls.solve(instance, threads=1, **WAYS[way]) for way in WAYS}
    sign = 1 if problem_of(instance).sense_of(instance) == "min" else -1
    costs = [sign * r.objective for r in results.values() if r.objective is not None]
    wrong = []
    for way, result in results.items():
        if result.status != ("optimal" if costs else "infeasible"):
            wrong.append(f"{way} is {result.status}: {result.reason}, gap {result.gap}")
        elif costs and sign * result.objective > min(costs) + 1e-5 * abs(min(costs)) + 1e-6:
            wrong.append(f"{way} proves {result.objective}, and {sign * min(costs)} is possible")
    return results["tight"].status, wrong


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.Notice)
    problem, first, last = sys.argv[1], *map(int, sys.argv[2:])
    statuses = Counter()
    for seed in range(first, last + 1):
        status, wrong = disagreements(odd(problem, seed))
        statuses["disagree" if wrong else status] += 1
        for text in wrong:
            print(problem, seed, text, flush=True)
    print(problem, first, last, dict(statuses))
    sys.exit(bool(statuses["disagree"]))
