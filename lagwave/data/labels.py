"""Weeks and months as agencies write them, and the headings that they stand under."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from lagwave.data.calendars import day_of
from lagwave.data.cells import month_named
from lagwave.model.evaluation import Floats

Role = Literal["date", "year", "month", "week", "day", "hour"]

# A heading is one of these, perhaps with a word before it, and "number" or the like behind.
HEADINGS: dict[Role, str] = {
    "date": r"dates?|datetime|datum|fecha|dato",
    "day": r"days?|tag|jour|día|dia|giorno|dag",
    "week": r"\w*(?:weeks?|woche)|wk|kw|cw|semaine|semana|settimana|uke|uge|vecka|viikko|tydzień",
    "month": r"(?:year)?months?|\w*monat|mois|mes|mês|mese|maand",
    "year": r"(?:epi|iso|mmwr)?years?|yr|\w*jahr|année|annee|año|ano|anno|jaar|år|rok",
    "hour": r"hours?",
}
BEHIND = r"(?: (?:number|num|no|nr|of year|of month|epidemiol\w+))?"
AN_AMOUNT = re.compile(r"\b(?:per|last|past|previous|prev|this|next|pro|par|por|in|age|of week|\d+)\b")
WEEK_MARK = r"(?:w|wk|week|kw|cw|ew|woche|s|se|sem|semaine|semana)\.?"
YEAR, PART, BETWEEN = r"(?P<year>[12]\d{3})", r"(?P<number>\d\d?)", r"[-/_.,\s]*"
PATTERNS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("week", rf"{YEAR}{BETWEEN}{WEEK_MARK}{BETWEEN}{PART}"),
        ("week", rf"{WEEK_MARK}{BETWEEN}{PART}(?:[-/_.,\s]+(?:of )?{YEAR})?"),
        ("month", rf"{YEAR}{BETWEEN}m{PART}"),
        ("month", rf"{YEAR}{BETWEEN}(?P<name>[a-z]{{3,}})\.?"),
        ("month", r"(?P<name>[a-z]{3,})\.?(?:[-/,\s']*(?P<year>[12]\d{3}|\d\d))?"),
        (None, rf"{YEAR}[-/_\s]{PART}"),
        (None, rf"{PART}[-/]{YEAR}"),
    )
]
JOINED = re.compile(r"(?P<year>(?:1[89]|2[01])\d\d)(?P<number>[0-5]\d)")  # as 201743, which may also be a number
LONGEST_LABEL = 40


class Label(NamedTuple):
    kind: str | None  # week or month; None where it could be either, as 2020-03 could
    year: int | None
    number: int


def role_of(heading: str) -> Role | None:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*", " ", heading[:100]))).casefold()
    for role, pattern in HEADINGS.items() if not AN_AMOUNT.search(words) else ():
        if (re.search if role == "date" else re.fullmatch)(rf"(?:\w+ ){{0,2}}\b(?:{pattern})\b{BEHIND}", words):
            return role
    return None


def label_of(text: str, joined: bool = False) -> Label | None:
    """Without `joined`, nothing that is a number is a label."""
    for kind, pattern in (*PATTERNS, *[(None, JOINED)] * joined) if len(text) <= LONGEST_LABEL else ():
        if match := pattern.fullmatch(text.casefold()):
            parts = match.groupdict()
            if number := month_named(parts["name"]) if "name" in parts else int(parts["number"]):
                year = int(parts["year"]) if parts["year"] else None
                return Label(kind, year if year is None or year > 99 else year + (1900 if year > 68 else 2000), number)
    return None


def first_week(year: int, system: str) -> int:
    """The day on which it begins: ISO weeks begin on a Monday, and the MMWR's on a Sunday. Both hold 4 January."""
    fourth = date(year, 1, 4)
    return day_of(fourth) - (fourth.weekday() + (system == "mmwr-weeks")) % 7


def week_ordinals(weeks: Sequence[Label], system: str) -> tuple[Floats, bool]:
    """And whether the system has all those weeks. A week 53 that it lacks makes its year longer."""
    years, numbers = np.array([(week.year, week.number) for week in weeks]).T
    firsts = np.array([first_week(year, system) for year in range(years.min(), years.max() + 2)]) / 7
    lengths = np.diff(firsts).round()
    seen = lengths.copy()
    np.maximum.at(seen, years - years.min(), numbers)
    firsts[1:] += np.cumsum(seen - lengths)
    return firsts[years - years.min()] + numbers - 1, bool((seen == lengths).all())


def past_new_year(numbers: Floats, length: int) -> Floats | None:
    """Numbers of weeks or months, counted on past each New Year; or None unless their order shows one.

    The rows may go forward or back. `length` is the usual year's.
    """
    steps = np.diff(numbers)
    turns = np.abs(steps) > length / 2
    if not turns.any() or not (within := np.abs(steps[~turns])).any():
        return None
    lengths = np.maximum(np.maximum(numbers[1:], numbers[:-1]), length)
    steps = steps - np.sign(steps) * turns * lengths
    if ((steps > 0).any() and (steps < 0).any()) or np.abs(steps[turns]).max() > max(2 * within.max(), length / 12):
        return None
    counted = np.append(0, np.cumsum(steps))
    return np.asarray(counted - counted.min() + numbers[counted.argmin()])


def part_of(text: str) -> int | None:
    """The number in 43, 43.0, W43 or October."""
    if re.fullmatch(r"\d{1,4}(?:[.,]0{1,2})?|\d(?:\.\d+)?[eE]\+?0?[0-3]", text, re.ASCII):
        return int(value) if (value := float(text.replace(",", "."))).is_integer() else None
    return label.number if (label := label_of(text)) and label.year is None else None
