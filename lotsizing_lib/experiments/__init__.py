"""What the notebooks share: sweeps, claims, and the look of tables and figures."""

import sys
from importlib import import_module

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# A command or a worker that draws nothing does not wait for Matplotlib.
if "IPython" in sys.modules or "matplotlib" in sys.modules:
    import_module(".exhibits", __name__)  # which sets the style of figures
