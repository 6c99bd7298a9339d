"""Finds the columns that tell apart rows of one time, as a region does."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from lagwave.data.cells import is_numeral
from lagwave.data.rows import Row
from lagwave.mistakes import listed, quoted

MOST_CELLS = 400_000  # that are looked at


def grouping(rows: Sequence[Row], times: Sequence[Hashable], columns: Sequence[int]) -> list[int]:
    """Those of the columns, the most telling first. One of numbers must tell all rows apart by itself."""
    counted = Counter(times)
    repeated = [(time, row) for time, row in zip(times, rows, strict=True) if counted[time] > 1]
    if len(repeated) * len(columns) > MOST_CELLS:
        some = set(list(counted)[: max(len(counted) * MOST_CELLS // (len(repeated) * len(columns)), 2)])
        repeated, columns = [pair for pair in repeated if pair[0] in some], columns[:20]
    alone, found = len({time for time, _ in repeated}), []
    for column in columns if repeated else ():
        texts = {row.text(column) for _, row in repeated}
        apart = len({(time, row.text(column)) for time, row in repeated})
        are_numbers = all(map(is_numeral, filter(None, texts)))
        is_a_label = 2 * len(texts) <= len(repeated) or alone == 1
        if apart > alone and is_a_label and (apart == len(repeated) or not are_numbers):
            found.append((-apart, are_numbers, column))
    return [column for *_, column in sorted(found)]


def about_groups(heading: str, values: Iterable[str]) -> str:
    known = list(dict.fromkeys(values))
    pick = f'"where": {{"{heading[:100]}": "{next(filter(None, known), "")[:100]}"}}'
    return (
        f"Rows of one time differ in {quoted(heading)}, which has {listed(map(quoted, known), 5)}. "
        f'In the data, {pick} picks one group, and "sum": true adds them up.'
    )
