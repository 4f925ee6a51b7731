"""One line in small time buckets, with at most one changeover in a bucket.

After the slides "BPSA Production Scheduling", February 2024.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
