"""Capacitated lot sizing in whole batches on one reactor, with changeover times and carry-over.

After van den Hoogen's 2010 thesis on lot sizing at AkzoNobel Polymer Chemicals.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
