"""The marks of a run's interventions and events, for its panels over time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagwave.model.inputs.interventions import CHANGES
from lagwave.model.language.numbers import number_in
from lagwave.model.names import canonical
from lagwave.model.notation.reading import Notation
from lagwave.model.text import TextModel
from lagwave.output.chart import Band, Line, Mark, Panel, Rule, Span, TimeAxis
from lagwave.output.opened import OpenedRun
from lagwave.study.plan import Document

SHADES = ("#6b7785", "#b8900f", "#8e5bb5", "#8c5a3c")
MOST_TIMES, MOST_KINDS, LONGEST_LABEL = 60, len(SHADES), 40
LONGEST_TEXT = 100_000  # of a model that is read again for its events
SIGNS = dict(zip(CHANGES, ("=", "×", "+"), strict=True))


class Happening(NamedTuple):
    label: str
    start: float
    stop: float | None = None  # of a period
    case: str | None = None  # the one that it belongs to


def mark_happenings(run: OpenedRun, panels: list[Panel]) -> list[str]:
    """Returns notes on what is left out."""
    timed = [panel for panel in panels if isinstance(panel.x, TimeAxis)]
    curves = (mark.x for panel in timed for mark in panel.marks if isinstance(mark, Line | Band))
    if not (ends := [t for x in curves for t in (*x[:1], *x[-1:]) if t is not None]):
        return []
    first, last = min(ends), max(ends)
    found = [
        one
        for one in dict.fromkeys(_happenings(run))
        if (first <= one.start <= last if one.stop is None else one.start < last and one.stop > first)
        and not (one.stop is not None and one.start <= first and one.stop >= last)  # it would only tint the panel
    ]
    periods = {one.label for one in found if one.stop is not None}
    found = [
        one._replace(label=f"{one.label} (event)") if one.stop is None and one.label in periods else one
        for one in found
    ]
    labels, notes, marks = list(dict.fromkeys(one.label for one in found)), [], list[Mark]()
    curves_colours = {mark.label: mark.colour for mark in timed[0].marks if isinstance(mark, Line) and mark.label}
    if len(found) > MOST_TIMES:
        found, notes = found[:MOST_TIMES], [f"Only the first {MOST_TIMES} interventions and events are marked."]
    for label, start, stop, case in found:
        colour = curves_colours.get(case or "", SHADES[labels.index(label)]) if len(labels) <= MOST_KINDS else SHADES[0]
        label = label if len(labels) <= MOST_KINDS else "change" if stop is None else "period"
        if stop is None:
            marks.append(Rule(axis="x", at=start, label=label, colour=colour))
        else:
            marks.append(Span(start=max(start, first), stop=min(stop, last), label=label, colour=colour))
    for panel in timed:
        panel.marks += [mark.model_copy() for mark in marks]
    return notes


def _happenings(run: OpenedRun) -> Iterator[Happening]:
    """A simulation lists its events. Other analyses have those whose times are the same in all their solves."""
    request, analysis = run.request, run.request["analysis"]
    sources = {"model": _own_events(request["model"]), "scenario": request.get("interventions", [])}
    values = {**request["parameters"], **{name: one["value"] for name, one in run.result.get("estimates", {}).items()}}
    varied = [name for field in ("vary", "ranges") for name in analysis.get(field) or ()]
    cases: Mapping[str, Document] = analysis.get("cases", {})
    varied += (name for case in cases.values() for name in case.get("parameters", ()))
    fixed = constants({name: value for name, value in values.items() if name not in varied})
    for given in (one for some in sources.values() for one in some):
        if "events" not in run.result or not given.keys() & {"at", "when"}:
            yield from _timed(given, "", fixed)
    for event in run.result.get("events", ())[: 2 * MOST_TIMES]:
        listed = sources[event["source"]][event["index"] :]
        yield Happening(_label(listed[0], "") if listed else "event", event["time"])
    for name, case in cases.items():
        own = constants({**values, **case.get("parameters", {})})
        for given in case.get("interventions", ()):
            yield from (one._replace(case=name) for one in _timed(given, f"{name}: ", own))


def constants(values: Document) -> dict[str, float]:
    """Those that are plain numbers, by the names that expressions use."""
    return {canonical(name): value for name, value in values.items() if isinstance(value, float | int)}


def _own_events(model: str | Document) -> list[Document]:
    if isinstance(model, str):
        return []
    if "event" in model.get("text", "") and len(model["text"]) <= LONGEST_TEXT:
        return [event.given() for event in Notation(TextModel(**model)).model.events]
    return list(model.get("events", ()))


def _timed(given: Document, prefix: str, values: Mapping[str, float]) -> Iterator[Happening]:
    def number(written: float | str) -> float:
        value = number_in(written, values) if isinstance(written, str) else written
        return np.nan if value is None else float(value)

    label, until = _label(given, prefix), number(given.get("until", np.inf))
    if "at" in given:
        repeats = np.append(0, np.arange(1, 2 * MOST_TIMES) * number(given.get("every", np.inf)))
        times = np.add.outer(list(map(number, np.ravel(np.array(given["at"], dtype=object)))), repeats).ravel()
        for time in np.sort(times[times < until])[: 2 * MOST_TIMES] + number(given.get("after", 0)):
            yield Happening(label, float(time))
    elif "when" not in given:
        start = number(given.get("from", -np.inf))
        yield Happening(f"{label} from here", start) if until == np.inf else Happening(label, start, until)


def _label(given: Document, prefix: str) -> str:
    """Such as "beta × 0.5"."""
    changes: Sequence[str] = [
        f"{name} {sign} {f'{amount:g}' if isinstance(amount, float | int) else amount}".replace("+ -", "− ")
        for field, sign in SIGNS.items()
        for name, amount in given.get(field, {}).items()
    ]
    text = prefix + ", ".join(changes)
    return text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"
