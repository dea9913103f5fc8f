"""The one place that says how hot loops are compiled.

Kernels are serial and release the GIL: Numba's `parallel=True` kills forked workers and aborts
under concurrent callers. Each memory order, and read-only input, compiles anew, so callers pass
writable C-contiguous arrays.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from blockmend.core.startup import numba_is_loaded

numba_is_loaded()

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (blockmend[\w.]+) import", re.MULTILINE)
_DECORATOR = re.compile(r"^@(\w+_)?kernel$", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a loop over arrays that we sized ourselves."""
    return _compile(function)


def float_kernel(function: Function) -> Function:
    """Compile a loop whose float sums may be reordered, so that it vectorises."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def checked_kernel(function: Function) -> Function:
    """Compile a loop that reads a file's bytes: a bad index raises and corrupts nothing."""
    return _compile(function, boundscheck=True)


def inline_kernel(function: Function) -> Function:
    """Compile a small helper into its callers, under their options."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    # Numba's cache watches the kernel's own file alone. It names entries after the function, so
    # a digest in the name makes it notice a change to helpers elsewhere, or to these options.
    function.__qualname__ += "_" + _helpers_digest(function.__module__)
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**options)(function))
    _load_lightly(getattr(dispatcher, "_cache", None))
    return cast(Function, dispatcher)


def _load_lightly(cache: Any) -> None:
    """Before it loads compiled code, Numba imports all that compiling needs, and SciPy with it.

    That is half of a short run, and only its runtime is needed. A Numba whose cache is built
    otherwise is left as it is.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except OSError:
            return None

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load_overload


@functools.cache
def _helpers_digest(module: str) -> str:
    helpers, waiting = {__name__}, [module]
    while waiting:
        for name in _IMPORT.findall(_source(waiting.pop())):
            if name not in helpers and _DECORATOR.search(_source(name)):
                helpers.add(name)
                waiting.append(name)
    text = "".join(_source(name) for name in sorted(helpers))
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@functools.cache
def _source(module: str) -> str:
    try:
        return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
    except OSError:
        return ""
