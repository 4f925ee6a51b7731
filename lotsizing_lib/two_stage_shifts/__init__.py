"""Lots in shifts on mixers and packers that share one workforce.

After Gómez Herrera, Escobar and Figueroa Cabrera, "A Multi-Product Lot-Sizing in a Bakery
Manufacturing Process".
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
