"""Writes a workbook's sheets as CSV. It runs as a process of its own, so it imports nothing of lagwave.

A few bytes can declare a sheet of billions of cells, and the reader would end the process that cannot hold them.
"""

import csv
import io
import json
import resource
import sys
from contextlib import suppress
from datetime import datetime, time
from typing import Any


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return " ".join(str(cell).split())  # a line of the text stays a row of the sheet


def _csv(sheet: Any, most: int) -> str | None:
    """None if it is longer than that."""
    if sheet.start is None:
        return ""
    if sheet.height * sheet.width > most:
        return None
    text = io.StringIO()
    text.write("\n" * sheet.start[0])
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.to_python():
        writer.writerow(map(_text, row))
        if text.tell() > most:
            return None
    return text.getvalue()


def main() -> None:
    """Prints the text of the sheet that is wanted, or else of those that are not hidden, by their names."""
    wanted, room, memory, seconds = json.loads(sys.argv[1])
    for limit, most in ((resource.RLIMIT_DATA, memory), (resource.RLIMIT_CPU, seconds), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # there may be a lower one already
            resource.setrlimit(limit, (most, most))
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names, texts = [sheet.name for sheet in sheets], {}
        if wanted is None:
            chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
            chosen = chosen or [name for number, name in enumerate(names, start=1) if str(number) == wanted]
        for name in chosen:
            texts[name] = text = _csv(book.get_sheet_by_name(name), room)
            room -= len(text or "")
        json.dump({"names": names, "texts": texts}, sys.stdout)
    except CalamineError as error:
        json.dump({"error": str(error)}, sys.stdout)


if __name__ == "__main__":
    main()
