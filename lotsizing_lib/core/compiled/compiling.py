"""How numba compiles the searches. Compiled code lets other threads run meanwhile.

Inlining everything, or making everything callable from Python, would multiply the time to compile.
"""

import contextlib
import functools
import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from . import compile_time
from .loading import caching, compiler, global_compiler_lock, numba

# Code that allocates nothing need not count references to its arrays, and runs far faster so.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True}
# A full disk, a damaged file, or one that names the classes of another release
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that Python calls. It is kept on disk together with all that it calls."""
    compiled: Any = numba.njit(nogil=True, pipeline_class=_Timed, **options)(function)
    with contextlib.suppress(RuntimeError, AttributeError):  # no file, or numba has changed
        _give_a_cache(compiled)
    return compiled


def entry(function: Callable[..., Any]) -> Any:
    """For a function that Python calls, and that allocates nothing."""
    return kernel(function, **_LEAN)


def inner(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that only compiled code calls, and that allocates nothing."""
    compiled: Any = numba.njit(pipeline_class=_ForLinking, **_INNER, **options)(function)
    typed = compiled.get_call_template
    # numba would compile it anew for each constant that is passed to it.
    compiled.get_call_template = lambda args, kws: typed([*map(numba.types.unliteral, args)], kws)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """For an inner function that is small, or is called in one place."""
    return inner(function, forceinline=True)


class _Timed(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with compile_time.counted():
            return super().compile_extra(function)


class _ForLinking(compiler.Compiler):
    """Leaves it to the kernel to optimise an inner function, and to make machine code of it.

    numba would do both for each function together with all that it calls, and use none of that.
    """

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)

        def set_aside() -> None:
            library._shared_module = library._final_module.clone()
            for function in library._final_module.functions:
                if not function.is_declaration:
                    if function.linkage.name == "external":
                        library._shared_module.get_function(function.name).linkage = "linkonce_odr"
                    function.linkage = "available_externally"

        if hasattr(library, "_shared_module"):  # or else numba has changed
            library._optimize_final_module, self.state.library = set_aside, library
        return super().define_pipelines()


def _give_a_cache(compiled: Any) -> None:
    """numba's cache, with three changes for which it has no public way.

    It bears our stamp, a fault of it fails no solve, and what `lotsizing compile` has left in the
    package's folder is still read once that folder is read-only.
    """

    class Installed(caching.InTreeCacheLocator):
        def ensure_cache_path(self) -> None:
            """numba would pass over a folder in which it cannot write."""

    class Anywhere(caching.CompileResultCacheImpl):
        _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, Installed]

    class Cache(caching.FunctionCache):
        _impl_class = Anywhere

    cache: Any = Cache(compiled.py_func)
    own, folder = cache._cache_file, os.path.dirname(compiled.py_func.__code__.co_filename)
    installed = caching.IndexDataCacheFile(f"{folder}/__pycache__", cache._impl.filename_base, "")
    load_own, index = own.load, own._index_path

    def forgiving(step: Callable[..., Any], *arguments: Any) -> Any:
        own._source_stamp = installed._source_stamp = _stamp(compiled)
        try:
            return step(*arguments)
        except _CACHE_FAULTS:
            with contextlib.suppress(OSError):  # the index may now point to older code
                os.unlink(index)
            return None

    if not os.access(installed._cache_path, os.W_OK):
        own.load = lambda key: load_own(key) or forgiving(installed.load, key)
    cache.load_overload = functools.partial(forgiving, cache.load_overload)
    cache.save_overload = functools.partial(forgiving, cache.save_overload)
    compiled._cache = cache


@functools.cache
def _stamp(compiled: Any) -> str:
    """numba watches only a kernel's own file, and would keep stale copies of what that uses."""
    return hashlib.sha256(repr(list(_ingredients(compiled, {}, set()))).encode()).hexdigest()


def _ingredients(thing: Any, scope: dict[str, Any], seen: set[Any]) -> Iterator[Any]:
    """All that is compiled into `thing`: code, options, constants and the fields of tuples."""
    if isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_varnames
        for used in (*thing.co_consts, *_named(thing.co_names, scope, set())):
            yield from _ingredients(used, scope, seen)
    elif isinstance(function := getattr(thing, "py_func", None), FunctionType):
        if function not in seen:
            seen.add(function)
            yield from _ingredients(sorted(thing.targetoptions.items()), scope, seen)
            parts = function.__code__, function.__defaults__, *function.__annotations__.values()
            yield from _ingredients(parts, function.__globals__, seen)
    elif isinstance(thing, type) and hasattr(thing, "_fields"):
        yield thing._fields
        yield from _ingredients(list(getattr(thing, "__annotations__", {}).values()), scope, seen)
    elif isinstance(thing, tuple | list | set | frozenset):
        for part in thing if isinstance(thing, tuple | list) else sorted(thing, key=repr):
            yield from _ingredients(part, scope, seen)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.tolist()
    elif isinstance(thing, int | float | str | np.generic | np.dtype | None):
        yield thing


def _named(names: tuple[str, ...], scope: dict[str, Any], seen: set[ModuleType]) -> Iterator[Any]:
    """What these names stand for in `scope`, and in the modules that they name."""
    for thing in (scope[name] for name in names if name in scope):
        if not isinstance(thing, ModuleType):
            yield thing
        elif thing not in seen and thing is not np:
            seen.add(thing)
            yield from _named(names, vars(thing), seen)


def _hold_the_compiler() -> None:
    """A child that is forked while another thread compiles could never compile."""
    compile_time.settle()  # first, because what it waits for may need the lock
    global_compiler_lock.acquire()


if hasattr(os, "register_at_fork"):
    _release = global_compiler_lock.release
    os.register_at_fork(
        before=_hold_the_compiler, after_in_parent=_release, after_in_child=_release
    )
