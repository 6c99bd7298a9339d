"""Calls a function in a process of its own, for a limited time. libsbml can crash on submodels, even on valid ones."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from lagwave import limits
from lagwave.mistakes import InvalidInput
from lagwave.model.sbml.reading.refusals import refused

Found = TypeVar("Found")
CRASHED = (
    "libsbml breaks down on this document. In submodels, look for an id that is used twice, a part that replaces one "
    "of another kind, or mathematics that is left out."
)


def apart(line: int, function: Callable[..., Found], *arguments: Any) -> Found:
    """A failure is blamed on that line."""
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((function, arguments)),
            capture_output=True,
            timeout=limits.SBML_SECONDS,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    except subprocess.TimeoutExpired:
        message = f"reading the document takes more than {limits.SBML_SECONDS} s, which is the limit."
        raise refused(line, message, "too_large") from None
    if ended.returncode == 1:
        raise RuntimeError(ended.stderr.decode(errors="replace"))
    if ended.returncode:
        raise refused(line, CRASHED)
    found, mistakes = pickle.loads(ended.stdout)
    if mistakes:
        raise InvalidInput(*mistakes)
    return cast(Found, found)


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    try:
        return function(*arguments), ()
    except InvalidInput as error:
        return None, error.mistakes


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(_answer(*pickle.load(sys.stdin.buffer))))
