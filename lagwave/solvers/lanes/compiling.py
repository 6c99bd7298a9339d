"""How kernels are compiled and cached."""

import gc
import hashlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from lagwave.solvers.lanes.cache import KernelCache
from lagwave.solvers.lanes.pipelines import KernelCompiler, PartCompiler
from lagwave.solvers.lanes.references import passed

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting (_nrt) would be pure overhead.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
SOLVER_IMPORT = re.compile(r"^from (lagwave\.solvers\S*) import (\w*)", re.MULTILINE)


def inline(function: Function) -> Function:
    """A part of a kernel."""
    return _part(function, forceinline=True)


def routine(function: Function) -> Function:
    """A part of a kernel that does enough work to be worth a call. LLVM's time grows faster than a function does."""
    return _part(function, forceinline=False)  # or it would take that from its first caller


def _part(function: Function, forceinline: bool) -> Function:
    """numba would compile it anew for each number that a caller writes out."""
    part = numba.njit(no_cpython_wrapper=True, pipeline_class=PartCompiler, forceinline=forceinline, **OPTIONS)(
        function
    )
    template = part.get_call_template
    part.get_call_template = lambda args, named: template(tuple(map(numba.types.unliteral, args)), named)
    return cast(Function, part)


class Kernel:
    """An entry point. It releases the GIL, and its machine code is cached on disk.

    numba keys the cache by CPU model and features, but notices changes in the function's own file only.
    So the name carries a digest of everything that the kernel can be built from.

    Every call must pass the same types as the first. numba would take milliseconds to check that.
    """

    loading_seconds = 0.0  # that all kernels have taken to load, to compile, or to wait for another process to do so

    def __init__(self, function: Callable[..., Any]) -> None:
        function.__qualname__ += f"_{_source_digest(function.__module__)}"
        self._dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **OPTIONS)(function)
        self._compiled: Callable[..., Any] | None = None
        self.cache: KernelCache | None = None
        with suppress(RuntimeError):  # no folder is writable
            self.cache = self._dispatcher._cache = KernelCache(function)

    def __call__(self, *args: Any) -> Any:
        if self._compiled is None:
            started = time.perf_counter()
            with self.cache.turn if self.cache else ExitStack(), _no_collections():
                self._compiled = self._dispatcher.compile(tuple(passed(numba.typeof(arg)) for arg in args))
            Kernel.loading_seconds += time.perf_counter() - started
        return self._compiled(*args)


@contextmanager
def _no_collections() -> Iterator[None]:
    """Compiling makes millions of objects that stay, and Python would spend a fifth of the time looking at them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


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
