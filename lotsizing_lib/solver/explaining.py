"""What is missing where only the solver has seen that an instance has no plan."""

from dataclasses import replace

import numpy as np

from ..core.run import Run

_MOST_NAMED = 5


def nearest_plan(run: Run, formulation: str, way_out: str, **prices: float) -> str | None:
    """The first rules that a plan breaks if the named constraints may give way, each at a price."""
    from .compiler import compile_model  # every solve imports this module, and few need Pyomo
    from .highs import optimize

    instance, problem = run.instance, run.problem
    matrix = compile_model(problem._lean_model(instance, formulation))
    weights = np.full(len(matrix.row_lower), np.inf)
    for name in prices.keys() & matrix.row_labels.keys():
        weights[list(matrix.row_labels[name].values())] = prices[name]
    elastic, cost = matrix.elastic(weights)
    if (x := optimize(replace(elastic, sense="min", cost=cost, offset=0), run).x) is None:
        return None
    values = matrix.values(matrix.rounded(x[: len(matrix.cost)]))
    found = problem.evaluate(instance, problem._tables_in(instance, values)["plan"])
    first = sorted(found.violations, key=lambda broken: broken.period or 0)[:_MOST_NAMED]
    cause = "with the changeovers and all limits counted, no plan exists. The nearest one found"
    return f"{cause} breaks these rules: {'; '.join(map(str, first))}. {way_out}" if first else None
