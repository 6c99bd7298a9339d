"""numba's cache of machine code, made safe against damaged files, full disks and processes that share it."""

import fcntl
import hashlib
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

# For another process's compilation. One that takes longer may have been suspended.
PATIENCE_SECONDS = 300
DIGEST_BYTES = 32


class _CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as missing, and is written anew. Damaged machine code would crash, hence the digest."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # what pickle raises depends on the damage
            return {}

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        data, digest = stored[:-DIGEST_BYTES], stored[-DIGEST_BYTES:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == digest else None

    def _save_data(self, name: str, entry: Any) -> None:
        data = self._dump(entry)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(data + hashlib.sha256(data).digest())


class KernelCache(FunctionCache):
    """Of the processes that miss a kernel, one compiles it and the others wait. One that finds it never waits."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )
        self.turn = ExitStack()  # to be closed once the kernel is compiled
        self._lock: IO[bytes] | None = None

    def is_filled(self) -> bool:
        """Whether it has code for this CPU."""
        this_cpu = cpu_target.target_context.codegen().magic_tuple()
        return any(key[1] == this_cpu for key in self._cache_file._load_index())

    def reserve(self) -> bool:
        """Takes the turn to compile, unless another process has it. Raises OSError on a file system without locks."""
        if self._lock is None or self._lock.closed:
            self._lock = self.turn.enter_context(Path(self.cache_path, f"{self._py_func.__name__}.lock").open("ab"))  # noqa: SIM115
        with suppress(BlockingIOError):
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is not None:
            return found
        deadline = time.monotonic() + PATIENCE_SECONDS
        with suppress(OSError):
            while not self.reserve() and time.monotonic() < deadline:
                time.sleep(0.1)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # on a full disk, the next process compiles again
            super().save_overload(signature, compiled)
