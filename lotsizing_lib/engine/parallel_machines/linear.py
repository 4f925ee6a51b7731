"""Whole arrays of constraints, written as inequalities. Pyomo is too slow for the relaxations."""

from typing import Any, NamedTuple

import numpy as np

from ...solver.matrix import Builder


class _Term(NamedTuple):
    columns: np.ndarray
    factor: Any
    place: Any  # an index into the rows, which then broadcast against the columns


class Sum:
    """An array of linear expressions. Its terms broadcast against the rows of a constraint."""

    __array_ufunc__ = None  # so that `array * Sum` is left to this class

    def __init__(self, terms: list[_Term], constant: Any = 0.0) -> None:
        self.terms, self.constant = terms, constant

    def __add__(self, other: Any) -> "Sum":
        if isinstance(other, Sum):
            return Sum(self.terms + other.terms, self.constant + other.constant)
        return Sum(self.terms, self.constant + other)

    def __mul__(self, factor: Any) -> "Sum":
        terms = [term._replace(factor=term.factor * factor) for term in self.terms]
        return Sum(terms, self.constant * factor if np.any(self.constant) else 0.0)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Sum":
        return self + -1.0 * other

    def __le__(self, other: Any) -> "Relation":
        return Relation(self - other, is_equation=False)

    def __ge__(self, other: Any) -> "Relation":
        return Relation(-1.0 * self + other, is_equation=False)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return Relation(self - other, is_equation=True)

    def by(self, *groups: Any) -> "Sum":
        """Summed by group: each entry goes to the row that `groups` index for it."""
        return Sum([term._replace(place=groups) for term in self.terms])

    def total(self) -> "Sum":
        """Summed over the last axis."""
        return self.by(..., None)


class Variables(Sum):
    """An array of variables, which can be indexed like its `columns`."""

    def __init__(self, columns: np.ndarray) -> None:
        super().__init__([_Term(columns, 1.0, ...)])
        self.columns, self.shape = columns, columns.shape

    def __getitem__(self, index: Any) -> "Variables":
        return Variables(self.columns[index])


class Relation(NamedTuple):
    """`excess` is 0, or at most 0."""

    excess: Sum
    is_equation: bool


class Program(Builder):
    """A `Builder` that takes inequalities.

    >>> lp = Program()
    >>> made, setup = lp.new(3), lp.new(3, upper=1)
    >>> lp.require(3, made <= 50 * setup)
    >>> lp.matrix().coefficient[:2].tolist()
    [1.0, -50.0]
    """

    @property
    def width(self) -> int:
        return self._width

    def new(self, shape: Any, **properties: Any) -> Variables:
        return Variables(self.variables(shape, **properties))

    def require(self, shape: Any, relation: Relation) -> None:
        limit = -relation.excess.constant
        rows = self.rows(shape, limit if relation.is_equation else -np.inf, limit)
        for columns, factor, place in relation.excess.terms:
            self.terms(rows[place], columns, factor)
