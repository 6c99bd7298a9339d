"""The processes that do tasks. Each is a fork of a warm one, so it starts in milliseconds.

Whatever a solver is in, be it LAPACK or LLVM, a signal pauses it for another task's turn, or ends it for a cancel.
"""

import os
import resource
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any

from workers.children import cause_of, exit_after

COPIED_BYTES = 32 << 20  # about what a fork writes to of its parent's memory


def data_bytes(pid: int) -> int:
    """What the limit on a job's memory counts. Only Linux tells."""
    with suppress(OSError):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[5]) * resource.getpagesize()
    return 0


class Nursery:
    """A process of one thread that does nothing but fork, since a fork among threads may inherit a held lock."""

    def __init__(self, serve: Callable[[Connection], None], job_bytes: int) -> None:
        """Each solver runs `serve`, and may take `job_bytes` on top of what it inherits."""
        self._line, theirs = Pipe()
        self._lock = threading.Lock()
        self._pid = os.fork()
        if not self._pid:
            self._line.close()
            exit_after(_nurse, theirs, serve, job_bytes)
        theirs.close()
        self.inherited_bytes = data_bytes(self._pid)

    def fork(self) -> "Solver":
        ours, theirs = Pipe()
        with self._lock, theirs:
            self._line.send(None)
            send_handle(self._line, theirs.fileno(), self._pid)
            if isinstance(pid := self._line.recv(), OSError):
                raise pid
            return Solver(self, pid, ours)

    def reap(self, pid: int) -> int:
        """Until now the id stays taken, so a signal cannot reach a stranger."""
        with self._lock:
            self._line.send(pid)
            return int(self._line.recv())

    def is_alive(self) -> bool:
        with self._lock:
            return not self._line.poll()

    def close(self) -> None:
        """Ends every solver."""
        self._lock.acquire()
        self._line.close()
        os.waitpid(self._pid, 0)


class Solver:
    def __init__(self, nursery: Nursery, pid: int, line: Connection) -> None:
        self._nursery, self.pid, self._line = nursery, pid, line

    def begin(self, order: Any) -> None:
        with suppress(OSError):  # `wait` finds that it has died
            self._line.send(order)

    def wait(self, seconds: float) -> bool:
        """Whether it has finished its task. Raises EOFError if it has died."""
        try:
            return self._line.poll(seconds) and self._line.recv() is None
        except OSError:
            raise EOFError from None

    def pause(self) -> None:
        os.kill(self.pid, signal.SIGSTOP)

    def resume(self) -> None:
        os.kill(self.pid, signal.SIGCONT)

    def own_bytes(self) -> int:
        return COPIED_BYTES + max(data_bytes(self.pid) - self._nursery.inherited_bytes, 0)

    def end(self) -> str:
        """Returns how it ended."""
        os.kill(self.pid, signal.SIGKILL)
        self._line.close()
        return cause_of(self._nursery.reap(self.pid))


def _nurse(line: Connection, serve: Callable[[Connection], None], job_bytes: int) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a service manager sends these to all, and a task may still finish
        signal.signal(number, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the pool reads it until it closes
    if warm := data_bytes(os.getpid()):
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (warm + job_bytes, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    children: set[int] = set()
    with suppress(EOFError, OSError):
        while True:
            if (pid := line.recv()) is None:
                line.send(_fork(line, serve, children))
            else:
                children.remove(pid)
                line.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    for pid in children:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def _fork(line: Connection, serve: Callable[[Connection], None], children: set[int]) -> int | OSError:
    with Connection(recv_handle(line)) as theirs:
        try:
            pid = os.fork()
        except OSError as error:
            return error
        if not pid:
            line.close()
            exit_after(serve, theirs)
    children.add(pid)
    return pid
