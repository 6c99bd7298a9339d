"""A progress bar, where somebody is looking."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

Report = Callable[[int, int], None]  # of the points that are done, and of all

QUIET_SECONDS = 0.5  # shorter work shows none


def in_a_notebook() -> bool:
    return "ipykernel" in sys.modules


@contextmanager
def progress_bar() -> Iterator[Report]:
    if not (in_a_notebook() or (sys.stderr and sys.stderr.isatty())):
        yield lambda done, total: None
        return
    if in_a_notebook() and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm

    with tqdm(total=1, unit=" points", leave=False, dynamic_ncols=True, delay=QUIET_SECONDS, miniters=0) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            if hasattr(bar, "container"):
                bar.container.children[1].max = total
            bar.update(done - bar.n)

        yield report
