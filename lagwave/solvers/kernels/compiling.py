"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting (_nrt) would be pure overhead.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function))


def kernel(function: Function) -> Function:
    """An entry point. It releases the GIL, and its machine code is cached on disk.

    numba keys the cache by CPU model and features, but notices changes in the function's own file only.
    So the name carries a digest of everything that the kernel can be built from.

    Every call must pass the same types as the first. numba would take milliseconds to check that.
    """
    function.__qualname__ += f"_{_source_digest()}"
    try:
        dispatcher = numba.njit(nogil=True, cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    compiled = None

    @wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        compiled = compiled or dispatcher.compile(tuple(map(numba.typeof, args)))
        return compiled(*args)

    return cast(Function, call)


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
