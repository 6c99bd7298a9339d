"""A sheet of a workbook, as the CSV that a spreadsheet would save."""

import base64
import io
import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lagwave import limits
from lagwave.data.cells import DATA, bad_cell
from lagwave.data.observations import Columns
from lagwave.data.reading import WorkbookData
from lagwave.data.rows import as_written
from lagwave.mistakes import InvalidInput, check_limit, invalid, listed, quoted, unknown

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
UNPACKING = [sys.executable, "-P", str(Path(__file__).with_name("unpacking.py"))]
MEMORY_BYTES, CPU_SECONDS = 2**30, 30
MOST_TRIED = 20  # sheets, for the one with the observations
PLACE = (*DATA, "workbook")


def is_a_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLE))


def sheets_of(book: WorkbookData) -> dict[str, str]:
    """By name: the one that is asked for, or all that are not empty or hidden."""
    wanted = None if book.sheet is None else as_written(book.sheet)[: limits.CELL_LENGTH]
    order = json.dumps([wanted, limits.CSV_LENGTH, MEMORY_BYTES, CPU_SECONDS])
    ended = subprocess.run([*UNPACKING, order], input=_checked(book.workbook), capture_output=True)
    if ended.returncode:
        raise bad_cell("this is damaged, or takes too much memory or time to read. Save the sheet as CSV.", "workbook")
    found = json.loads(ended.stdout)
    if "error" in found:
        raise bad_cell(
            f"this cannot be read as a workbook: {quoted(found['error'])}. Save the sheet as CSV.", "workbook"
        )
    if wanted is not None and not found["texts"]:
        raise unknown("sheet", wanted, found["names"], (*DATA, "sheet"))
    for name in (name for name, text in found["texts"].items() if text is None):
        remedy = f" Name one of {listed(map(quoted, found['names']))} as sheet." * (len(found["texts"]) > 1)
        message = f"with the sheet {quoted(name)}, this has more than {limits.CSV_LENGTH:,} characters as CSV.{remedy}"
        raise invalid("too_large", PLACE, message)
    if not (texts := {name: text for name, text in found["texts"].items() if text.strip(",\n")}):
        raise bad_cell("this is empty. It needs a header such as t, I and a row for each time.", "workbook")
    return texts


def read_the_sheet(sheets: dict[str, str], read: Callable[[str], Columns]) -> Columns:
    """The only one that has observations, as `read` shows."""
    if len(sheets) == 1:
        return read(*sheets.values())
    fitting = {}
    for name, text in list(sheets.items())[:MOST_TRIED]:
        with suppress(InvalidInput):
            fitting[name] = read(text)
    if len(fitting) == 1 and len(sheets) <= MOST_TRIED:
        return next(iter(fitting.values()))
    cause = "several sheets could hold the observations" if fitting else "no sheet has a header that names a series"
    raise bad_cell(f"{cause}. Name one of {listed(map(quoted, fitting if len(fitting) > 1 else sheets))}.", "sheet")


def _checked(encoded: str) -> bytes:
    try:
        data = base64.b64decode(re.sub(r"^data:[^,]*,|\s+", "", encoded), validate=True)
    except ValueError:
        raise bad_cell("this must be the file's bytes in base64. For text, use csv.", "workbook") from None
    if not is_a_workbook(data):
        raise bad_cell("this is no .xlsx, .xls, .xlsb or .ods file. For text, use csv.", "workbook")
    if data.startswith(ZIP):
        try:
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise bad_cell("this file is damaged or cut short.", "workbook") from None
        check_limit(size, limits.WORKBOOK_BYTES, "bytes when unpacked", PLACE, "Save the sheet as CSV.")
    return data
