"""Timing in turns, and Markdown tables of the outcome."""

import time
from collections.abc import Callable

import numpy as np


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def best_in_turns(*actions: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least time of each. They take turns, because the machine is noisy; a short one runs several times."""

    def turn(action: Callable[[], object]) -> float:
        times = [timed(action)]
        while sum(times) < 0.05:
            times.append(timed(action))
        return min(times)

    return np.min([[turn(action) for action in actions] for _ in range(rounds)], axis=0).tolist()


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def comparison_header() -> None:
    header("What", "Time", "Beside", "Time", "Ratio")


def compared(what: str, seconds: float, peer: str, peer_seconds: float, speed: bool = False) -> None:
    ratio = f"{_digits(peer_seconds / seconds)} × the speed" if speed else f"{seconds / peer_seconds:.2g} × the time"
    row(what, span(seconds), peer, span(peer_seconds), ratio)


def span(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{_digits(seconds * factor)} {unit}"


def _digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"
