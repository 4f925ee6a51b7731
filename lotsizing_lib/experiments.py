"""What the notebooks share: sweeps, claims, and the look of tables and figures."""

from .core.notebooks import exhibits as _exhibits
from .core.notebooks.catalogue import notebook_folder
from .core.notebooks.claims import Claims
from .core.notebooks.exhibits import colour, reference, show
from .core.notebooks.sweep import sweep

__all__ = ["Claims", "colour", "notebook_folder", "reference", "show", "sweep"]

_exhibits.use_style()
