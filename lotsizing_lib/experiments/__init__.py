"""What the notebooks share: sweeps, claims, and the look of tables and figures."""

from . import exhibits as _exhibits
from .catalogue import notebook_folder
from .claims import Claims
from .comparing import compare
from .estimates import interval, paired
from .exhibits import answer, colour, reference, show
from .inputs import listed, paper_table
from .sources import show_source
from .sweeping import sweep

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
