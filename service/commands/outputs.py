"""What `lagwave run` writes, and where."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lagwave.analysis.exports import file_of, tables_of
from lagwave.output.accuracy import accuracy_sentence
from lagwave.output.chart import PictureView
from lagwave.output.files import format_of, write_whole
from lagwave.output.opened import OpenedRun
from lagwave.output.summary import summary
from lagwave.study.plan import Document
from service.commands import CommandError

SUMMARY = "summary"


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
            is_read = name is None and sys.stdout.isatty()
            return cls(None, "csv" if table else SUMMARY if is_read else "json", table, view)
        path = Path(name).expanduser()
        if (format := format_of(path)) is None:
            raise CommandError(f"the name of --output must end in .json, .csv, .svg, .png or .pdf, not {name}.")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent} to write in"
            raise CommandError(f"cannot write {name}: {cause}.")
        return cls(path, format, table, view)

    def write(self, pieces: Iterable[bytes]) -> None:
        if self.path is None:
            sys.stdout.buffer.writelines(pieces)
            sys.stdout.buffer.write(b"\n" * (self.format == "json"))
            sys.stdout.buffer.flush()
            return
        try:
            write_whole(self.path, pieces)
        except OSError as error:
            raise CommandError(f"cannot write {self.path}: {error.strerror}.") from None

    def pieces_of(self, run: OpenedRun) -> Iterable[bytes]:
        if self.format != SUMMARY:
            return file_of(run, self.format, self.table, self.view)
        r0 = [f"R0 = {run.result['r0']:.6g}", ""] if run.result.get("r0") is not None else []
        tables = summary(tables_of(run), shutil.get_terminal_size().columns)
        hint = "For all of it, add --output with a .json, .csv, .svg, .png or .pdf file, or - for JSON here."
        lines = [*r0, *tables, *filter(None, [accuracy_sentence(run.result)]), hint]
        return [f"{line}\n".encode(sys.stdout.encoding, "replace") for line in lines]


class Finished(NamedTuple):
    warnings: Sequence[Document]
    pieces: Callable[[Output], Iterable[bytes]]
