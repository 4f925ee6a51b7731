"""numba, imported without SciPy.

numba looks for SciPy, and Pyomo then loads all of `scipy.stats`, which would cost a first solve
more than a second. No kernel here needs SciPy, and any later import of it works as usual.
"""

import sys
import threading
from typing import Any


class _NoSciPy:
    thread = threading.current_thread()

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "scipy" and threading.current_thread() is self.thread:
            raise ModuleNotFoundError(name, name=name)


sys.meta_path.insert(0, _finder := _NoSciPy())
try:
    import numba
    import numba.np.arraymath
    from numba.core import caching, compiler
    from numba.core.compiler_lock import global_compiler_lock
finally:
    sys.meta_path.remove(_finder)

__all__ = ["caching", "compiler", "global_compiler_lock", "numba"]
