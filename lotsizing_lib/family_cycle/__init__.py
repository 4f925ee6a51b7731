"""Cyclic schedules for families of items on one machine, with safety stocks.

After Flowers and Karalli, "The Family Periodic Loading Problem".
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
