"""What `lagwave run` writes, and where."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lagwave.output.chart import PictureView
from lagwave.study.plan import Document
from service.commands import CommandError

FORMATS = ("json", "csv", "svg", "png")
Report = Callable[[int, int], None]  # of the points that are done, and of all


@dataclass(frozen=True)
class Output:
    path: Path | None  # None for standard output
    format: str
    table: str | None
    view: PictureView

    @classmethod
    def of(cls, name: str | None, table: str | None, view: PictureView) -> "Output":
        """Finds out before a long run that its result would have nowhere to go."""
        if name in (None, "-"):
            return cls(None, "csv" if table else "json", table, view)
        path = Path(name).expanduser()
        if (format := path.suffix.lower()[1:]) not in FORMATS:
            raise CommandError(f"the name of --output must end in .json, .csv, .svg or .png, and {name} does not.")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent} to write in"
            raise CommandError(f"cannot write {name}: {cause}.")
        return cls(path, format, table, view)

    def write(self, pieces: Iterable[bytes]) -> None:
        with _replacing(self.path) if self.path else _standard_output() as file:
            file.writelines(pieces)
            file.write(b"\n" * (self.format == "json"))


class Finished(NamedTuple):
    warnings: Sequence[Document]
    pieces: Callable[[Output], Iterable[bytes]]


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    yield sys.stdout.buffer
    sys.stdout.buffer.flush()


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """An older file stays as it is unless the new one is whole."""
    target = path.resolve()
    partial = target.with_name(f".lagwave-{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(target)
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)
