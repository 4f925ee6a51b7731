"""The names with which to add a problem of your own. `your_own_problem.ipynb` shows how."""

from .core.evaluation import Violation, exceeds
from .core.problem import Problem, register
from .core.schema import Column, Schema, Table

__all__ = ["Column", "Problem", "Schema", "Table", "Violation", "exceeds", "register"]
