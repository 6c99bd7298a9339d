"""Starts the `lagwave` command.

Its code is in the packages service, workers and schemas. A user may have modules of those names, so a wheel keeps them
in a private folder, and only the command puts that on the path.
"""

import gc
import os
import signal
import sys
from importlib import import_module
from pathlib import Path


def main() -> None:
    package = Path(__file__).parent
    sys.path.insert(0, str(private if (private := package / "_service").is_dir() else package.parent))
    gc.set_threshold(100_000)  # imports and large models make many objects, which it would go through again and again
    status = import_module("service.cli").main()
    if status == 128 + signal.SIGINT:  # Python would wait for a thread that is compiling
        os._exit(status)
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
