"""One item without a capacity limit: EOQ, EPQ, Wagner-Whitin and the textbook rules."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
