"""How a process of the service starts another, and is told to stop."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn


def command_for(module: str) -> list[str]:
    """Runs its `main`. No module of the user's, in the current folder or on PYTHONPATH, can take its place."""
    folder = str(Path(__file__).parents[1])
    return [
        sys.executable,
        "-P",
        "-c",
        f"import sys; sys.path.insert(0, {folder!r}); from {module} import main; main()",
    ]


def environment_for(redis_url: str) -> dict[str, str]:
    """The URL may hold a password, which a command line would show to every user."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("LAGWAVE_")}
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"), "1")
    return {**inherited, "LAGWAVE_REDIS_URL": redis_url, **one_thread}


def cause_of(status: int) -> str:
    return (
        f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"left with status {status}"
    )


def exit_after(function: Callable[..., None], *args: Any) -> NoReturn:
    """A fork must never return into its parent's code."""
    try:
        function(*args)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


class Drain(KeyboardInterrupt):
    """A request to stop that lets the tasks in hand finish."""
