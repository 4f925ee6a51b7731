"""What the notebooks share: sweeps, claims, and the look of tables and figures."""

from .core import exhibits as _exhibits
from .core.catalogue import notebook_folder
from .core.claims import Claims
from .core.exhibits import colour, reference, show
from .core.sweep import sweep

__all__ = ["Claims", "colour", "notebook_folder", "reference", "show", "sweep"]

_exhibits.use_style()
