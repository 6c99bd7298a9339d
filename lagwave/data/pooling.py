"""Rows of one time: the columns that tell them apart, as a region does, and their sums."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from lagwave.data.cells import bad_cell, is_numeral
from lagwave.data.rows import Row
from lagwave.mistakes import listed, quoted
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints

MOST_CELLS = 400_000  # that are looked at
FEWEST_TIMES = 3  # at which one row must equal the sum of the others, to be taken for their total
A_TOTAL = re.compile(
    r"(?:grand )?totals?|all(?: ages| regions)?|overall|(?:ins)?gesamt|tous|todos|totale", re.IGNORECASE
)
QUANTITIES = re.compile(r"indicator|metric|measure|variable|outcome", re.IGNORECASE)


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


def sums(times: Floats, values: Floats, labels: Mapping[str, Sequence[str]]) -> tuple[list[int], Floats, list[str]]:
    """The first row of each time, the sums[time, column] and any doubts. A gap in one is a gap in all.

    `labels` has the rows' texts under each heading that tells them apart.
    """
    _, firsts, places, sizes = np.unique(times, return_index=True, return_inverse=True, return_counts=True)
    added, largest = np.zeros((2, len(firsts), values.shape[1]))
    np.add.at(added, places, values)
    np.fmax.at(largest, places, values)
    telling = (sizes > 2) & (largest[:, 0] >= 10)
    has_total = telling & np.isclose(added[:, 0], 2 * largest[:, 0], rtol=1e-9, atol=1)
    for heading, texts in labels.items():
        totals = [text for text in dict.fromkeys(texts) if A_TOTAL.fullmatch(text)] if len(set(texts)) > 1 else []
        if has_total.sum() >= max(FEWEST_TIMES, 0.9 * telling.sum()):
            tops = np.flatnonzero(has_total[places] & (values[:, 0] == largest[places, 0])).tolist()
            text, count = Counter(texts[row] for row in tops).most_common(1)[0]
            totals += [text] * (count >= 0.9 * len(tops) and len(set(texts)) > 1)
        for total in totals:
            message = f"the rows with {quoted(total)} under {quoted(heading)} hold a total, so cases would count twice."
            raise bad_cell(f"{message} Pick those rows with where, or list all the others there.", "sum")
    return firsts.tolist(), added, list(_about_sums(times[firsts], sizes, labels))


def _about_sums(times: Floats, sizes: Ints, labels: Mapping[str, Sequence[str]]) -> Iterator[str]:
    if sizes.min() < sizes.max():
        odd = f"that at t = {times[sizes.argmin()]:.10g} is of {sizes.min():,}"
        yield f"Some sums are of {sizes.max():,} rows, and {odd}. A row that is missing counts as 0."
    for heading, texts in labels.items():
        if QUANTITIES.search(heading) and len(known := dict.fromkeys(texts)) > 1:
            added = f"{listed(map(quoted, known), 5)}, under {quoted(heading)}, were added up"
            yield f"The rows of {added}. If they count different things, pick one with data.where."
