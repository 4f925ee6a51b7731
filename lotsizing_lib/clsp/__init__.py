"""The capacitated lot-sizing problem (CLSP) of the textbooks, with its usual extensions.

Parallel resources, setup times, carry-over, backlog or lost sales, overtime, a bill of materials
and lead times are each switched on by a column, a table or a setting.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
