"""How kernels are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from lagwave.solvers.lanes.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting (_nrt) would be pure overhead.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
SOLVER_IMPORT = re.compile(r"^from (lagwave\.solvers\S*) import (\w*)", re.MULTILINE)


def inline(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function))


def spliced(function: Function) -> Function:
    """A part that is called once, and calls much else.

    numba compiles every other part on its own, with all that is under it, so each level of them repeats the work.
    """
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


def routine(function: Function) -> Function:
    """A part of a kernel that does enough work to be worth a call, and is compiled once."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def kernel(function: Function) -> Function:
    """An entry point. It releases the GIL, and its machine code is cached on disk.

    numba keys the cache by CPU model and features, but notices changes in the function's own file only.
    So the name carries a digest of everything that the kernel can be built from.

    Every call must pass the same types as the first. numba would take milliseconds to check that.
    """
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    dispatcher, turn = numba.njit(nogil=True, **OPTIONS)(function), ExitStack()
    with suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = KernelCache(function)
        turn = dispatcher._cache.turn
    compiled = None

    @wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with turn:
                compiled = dispatcher.compile(tuple(map(numba.typeof, args)))
        return compiled(*args)

    return cast(Function, call)


def _source_digest(module: str) -> str:
    """Of a module, and of those in lagwave.solvers that it imports, directly or not."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = Path(sys.modules[name].__file__ or "").read_bytes()
            for package, first in SOLVER_IMPORT.findall(sources[name].decode()):
                waiting += [found for found in (package, f"{package}.{first}") if found in sys.modules]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]
