"""Lot sizing and sequencing on parallel machines, for profit or at least cost.

After Shaikh, Prabhu, Abril, Sánchez, Arias, Rodríguez and Riaño, "Kimberly-Clark Latin America
Builds an Optimization-Based System for Machine Scheduling".
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
