"""Numbers and dates in the cells of a table. What one cell leaves open, the others may settle."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from lagwave.mistakes import InvalidInput, invalid, quoted

DATA = ("analysis", "data")
DASHES = ("-", "–", "—")
GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", *DASHES}
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
NUMERAL = re.compile(r"[-+−]?[.,]?\d[\d.,\s'’]*(?:[eE][-+]?\d+)?")
COMPACT_DATE = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)")
SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
LONGEST_DATE = 100
FIRST_OF_A_RANGE = re.compile(
    r"^\d{4}-\d\d-\d\d\s*(?:/|to|–|--?)\s*(?=\d{4}-\d\d-\d\d$)"
)  # its last date stands for it
DATE = re.compile(
    r"(?:[a-z]+day,?\s+|(?:mon|tue|wed|thu|fri|sat|sun),?\s+)?(\w+)([-/.\s])\s*(\w+)(?:\2|[.,]?\s)\s*(\d+)"
    r"(?:,?[\st]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(z|utc|[-+]\d\d:?\d\d)?)?"
)


class Cell(NamedTuple):
    text: str
    line: int

    def __str__(self) -> str:
        return f"{quoted(self.text)} on line {self.line}"


def is_gap(text: str) -> bool:
    return text.casefold() in GAPS


def is_numeral(text: str) -> bool:
    """A number in any of the ways to write one."""
    return text.isdecimal() or (bool(NUMERAL.fullmatch(text)) and not is_date(text))


def bad_cell(message: str, field: str = "csv") -> InvalidInput:
    return invalid("invalid_value", (*DATA, field), message)


def _plain(text: str) -> str:
    return SPACED_THOUSANDS.sub("", text.replace("−", "-"))


def _groups_thousands(text: str, mark: str) -> bool:
    other = "," if mark == "." else r"\."
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:{other}\d*)?", text))


def decimal_mark(cells: Iterable[Cell], delimiter: str) -> str:
    unclear = None
    for cell in (cell for cell in cells if not cell.text.isdecimal()):
        text = _plain(cell.text)
        for mark, other in (",.", ".,"):
            if mark in text and re.fullmatch(r"[-+\d.,eE]+", text):
                if not _groups_thousands(text, mark):
                    if other not in text:
                        return mark
                elif other in text or text.count(mark) > 1:
                    return other
                elif mark == "," or delimiter == ";":  # where commas part the cells, 1.234 is a decimal
                    unclear = unclear or cell
    if unclear:
        raise bad_cell(
            f'{unclear} could be a decimal or have a separator of thousands. Set decimal to "." or ",".', "decimal"
        )
    return "."


def number(cell: Cell, decimal: str) -> float:
    """NaN for a gap."""
    if is_gap(cell.text):
        return math.nan
    text, grouping = _plain(cell.text), "," if decimal == "." else "."
    if _groups_thousands(text, grouping):
        text = text.replace(grouping, "")
    if grouping not in text and NUMBER.fullmatch(text := text.replace(decimal, ".")) and math.isfinite(float(text)):
        return float(text)
    hint = f' The decimal mark is taken to be "{decimal}".' if grouping in cell.text else ""
    raise bad_cell(f"{cell} is not a number.{hint} Leave a cell empty where there is no observation.")


def _date_in(text: str) -> re.Match[str] | None:
    return DATE.fullmatch(FIRST_OF_A_RANGE.sub("", text.casefold()))


def is_date(text: str) -> bool:
    match = _date_in(text) if len(text) <= LONGEST_DATE else None
    if not match or any(_groups_thousands(text, mark) for mark in (".", ",")):
        return False
    return all(part[0].isdigit() or month_named(part) for part in (match[1], match[3])) and not _plain(text).isdecimal()


def month_named(word: str) -> int | None:
    return next(
        (number for number, name in enumerate(MONTHS, start=1) if len(word) > 2 and name.startswith(word)), None
    )


def moments(cells: Sequence[Cell], order: str | None) -> tuple[list[datetime], str | None]:
    """`order` is dmy, mdy or ymd, and is needed only where more than one of them fits every cell.

    It is returned too, where only one does.
    """
    texts, cells = [cell.text for cell in cells], list({cell.text: cell for cell in reversed(cells)}.values())
    cells.sort(key=lambda cell: cell.line)
    readings = {way: [moment(cell.text, way) for cell in cells] for way in ([order] if order else ("dmy", "mdy"))}
    if not order and all(re.match(r"\d\d?\.", cell.text) for cell in cells) and all(readings["dmy"]):
        del readings["mdy"]  # with points, the day comes first wherever they are used
    fitting = [[found for found in reading if found] for reading in readings.values() if all(reading)]
    if not fitting:
        reading = min(readings.values(), key=lambda reading: reading.count(None))
        raise bad_cell(f"{cells[reading.index(None)]} is not a date like the others.")
    for cell, first, second in zip(cells, fitting[0], fitting[-1], strict=True):
        if first != second:
            raise bad_cell(
                f'{cell} could have the day or the month first. Set date_order to "dmy" or "mdy".', "date_order"
            )
    known = {cell.text: found for cell, found in zip(cells, fitting[0], strict=True)}
    orders = [way for way, reading in readings.items() if all(reading)]
    return [known[text] for text in texts], orders[0] if len(orders) == 1 else None


def moment(text: str, order: str) -> datetime | None:
    if compact := COMPACT_DATE.fullmatch(text):
        text = "-".join(compact.groups())
    if not (match := _date_in(text[:LONGEST_DATE])):
        return None
    first, _, second, third, hours, minutes, seconds, half, zone = match.groups()
    parts = [re.sub(r"(?<=\d)(st|nd|rd|th)$", "", part) for part in (first, second, third)]
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and order != "ymd":
        order = "dmy"
    year, month, day = (parts[order.index(part)] for part in "ymd")
    try:
        century = 0 if len(year) > 2 else 1900 if int(year) > 68 else 2000
        hour = int(hours or 0) % (12 if half else 25) + 12 * (half == "pm")
        offset = datetime.strptime(zone, "%z").tzinfo if zone and zone[0] in "+-" else UTC
        start = datetime(century + int(year), month_named(month) or int(month), int(day), tzinfo=offset)
        return start + timedelta(hours=hour, minutes=int(minutes or 0), seconds=float(seconds or 0))
    except (ValueError, OverflowError):
        return None
