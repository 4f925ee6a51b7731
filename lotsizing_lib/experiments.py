"""What the notebooks share: sweeps, claims, and the look of tables and figures."""

from .core.notebooks import exhibits as _exhibits
from .core.notebooks.catalogue import notebook_folder
from .core.notebooks.claims import Claims
from .core.notebooks.comparing import compare
from .core.notebooks.estimates import interval, paired
from .core.notebooks.exhibits import answer, colour, reference, show
from .core.notebooks.inputs import listed, paper_table
from .core.notebooks.sources import show_source
from .core.notebooks.sweep import sweep

__all__ = [
    "Claims",
    "answer",
    "colour",
    "compare",
    "interval",
    "listed",
    "notebook_folder",
    "paired",
    "paper_table",
    "reference",
    "show",
    "show_source",
    "sweep",
]

_exhibits.use_style()
