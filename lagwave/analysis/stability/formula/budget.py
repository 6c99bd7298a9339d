"""Stops symbolic work that takes too long. SymPy cannot be asked to, and a signal reaches only the main thread."""

import inspect
import sys
import time
from collections.abc import Callable
from itertools import count
from types import FrameType
from typing import Any, TypeVar

Found = TypeVar("Found")
CALLS = 256  # between looks at the clock


class OutOfTime(BaseException):
    """No Exception, since SymPy catches those."""


class Budget:
    """Of this thread's own time, so that a result does not depend on the load."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._calls = time.thread_time() + seconds, count()

    def spent_on(self, work: Callable[[], Found]) -> Found:
        before = sys.gettrace()
        sys.settrace(self._on_call)
        try:
            return work()
        finally:
            sys.settrace(before)

    def _on_call(self, frame: FrameType, event: str, argument: Any) -> None:
        # What a generator raises while it is being closed is ignored, and would end the watch.
        is_due = not (next(self._calls) % CALLS or frame.f_code.co_flags & inspect.CO_GENERATOR)
        if is_due and time.thread_time() > self._deadline:
            raise OutOfTime
