"""The solver that the user has chosen, and the names under which each takes our settings."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import InputError, notice

# Pyomo hands an option to the solver as it is, except that "_" parts the levels of CPLEX's names.
_SETTINGS = ("time_limit", "mip_rel_gap", "threads", "random_seed", "mip_max_nodes")
_NAMES = {
    "cbc": ("sec", "ratioGap", "threads", "randomCbcSeed", "maxNodes"),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "threads", "randomseed", "mip_limits_nodes"),
    "glpk": ("tmlim", "mipgap", None, None, None),
    "gurobi": ("TimeLimit", "MIPGap", "Threads", "Seed", "NodeLimit"),
    "highs": _SETTINGS,
    "mosek": (
        "dparam.optimizer_max_time",
        "dparam.mio_tol_rel_gap",
        "iparam.num_threads",
        "iparam.mio_seed",
        "iparam.mio_max_num_branches",
    ),
    "scip": (
        "limits/time",
        "limits/gap",
        "lp/threads",
        "randomization/randomseedshift",
        "limits/nodes",
    ),
    "xpress": ("timelimit", "miprelstop", "threads", "randomseed", "maxnode"),
}
# A cutoff hides the dearer plans, and the others make the solver read the model differently.
_DISTORTING = re.compile(
    r"cutoff|objective_bound|obj\w*lim|obj_cut|objdiff|absdiff|reldiff|increment|infinit"
    r"|matrix_value|relaxation|nomip",
    re.I,
)
_ARGUMENTS = {"gap": "mip_rel_gap", "threads": "threads", "seed": "random_seed"}


@dataclass(eq=False)
class Solver:
    """`name` is Pyomo's, and `log` is False, True for standard output, or a file to add to."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    log: Any = False
    used: bool = False

    @property
    def distorting(self) -> list[str]:
        """The options under which the solver's proofs need not hold for the model."""
        return [name for name in self.options if _DISTORTING.search(str(name))]

    def write(self, text: str) -> None:
        if self.log is True:
            sys.stdout.write(text)
            sys.stdout.flush()
        elif self.log:
            with open(self.log, "a", encoding="utf-8") as file:
                file.write(text)


def maker(name: str) -> str | None:
    """Whose solver is behind a Pyomo name such as "appsi_cplex" or "scip_direct"."""
    return next((part for part in name.split("_") if part in _NAMES), None)


def own_names(name: str) -> dict[str, str]:
    """Our settings that the solver takes, each with its name there."""
    names = _NAMES.get(maker(name) or "", ())
    return {ours: theirs for ours, theirs in zip(_SETTINGS, names, strict=False) if theirs}


def chosen(name: Any, options: Any, log: Any, asked: Mapping[str, bool]) -> Solver:
    """Check the arguments of `solve`. `asked` says which of gap, threads and seed the user set."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"solver_options must map names to values, not be {options!r}")
    if not isinstance(log, bool | str | os.PathLike):
        raise InputError(f"log must be True, False or the path of a file, not {log!r}")
    solver = Solver("highs" if name is None else name, dict(options or {}), log)
    try:
        solver.write("")
    except OSError as error:
        raise InputError(f"cannot write the log to {log}: {error.strerror}") from None
    for option in solver.distorting:
        notice(f"with {option} in solver_options, the solver proves no bound and no infeasibility")
    if solver.name == "highs":
        return solver
    import pyomo.environ as pyo

    if not isinstance(name, str) or name not in pyo.SolverFactory:
        raise InputError(f"Pyomo knows no solver {name!r}")
    taken = own_names(name)
    if not taken:
        notice(
            f"the solver {name} gets no gap, threads or seed, and is killed if it ignores Pyomo's "
            "timelimit: set them under its own names in solver_options"
        )
    elif lost := [word for word, key in _ARGUMENTS.items() if asked[word] and key not in taken]:
        notice(f"the solver {name} takes no {' and no '.join(lost)}")
    return solver
