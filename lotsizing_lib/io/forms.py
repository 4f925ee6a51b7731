"""Workbooks that are turned into an instance, and do not hold its tables."""

from collections.abc import Iterable
from importlib import import_module
from typing import Protocol

import pandas as pd

from .._registry import FORMS
from ..core.instance import Instance
from ..core.schema import Table
from .sources import Source


class Form(Protocol):
    """What the module of a form defines."""

    TABLES: tuple[Table, ...]

    def fits(self, labels: Iterable[str]) -> bool:
        """Whether tables of these names are of this form."""

    def read(self, source: Source) -> Instance: ...

    def example(self) -> dict[str, pd.DataFrame]:
        """Tables to fill in, with the one that explains them."""


def forms() -> dict[str, Form]:
    return {name: import_module(f"lotsizing_lib.{module}") for name, module in FORMS.items()}
