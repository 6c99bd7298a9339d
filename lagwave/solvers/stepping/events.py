"""Fires events. A kernel finds the instants and evaluates the expressions there; what then happens is decided here."""

import math

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.inputs.schedule import SCALE, SET
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.pace import STRIDING
from lagwave.solvers.stepping.records import Events, Settings
from lagwave.solvers.stepping.stops import calendar_blur

# Fields of the records in Events, and of a batch's timings.
FIRST_JUMP, END_JUMP, WAIT, ONCE, NOT_AT_START, FROZEN, LAPSES, STRICT = range(8)
TARGET, HOW, RESULT = range(3)
TIME, EVENT, FIRST, ROUND, AMOUNTS = range(5)
PENDING, FAILURE, CULPRIT = range(3)
HOLDS, TRIGGERED, LAST, REPEATS, FIRED, TOUCHED, WAS_FALSE, PUT_OFF = MARKS = range(8)
EVERY, UNTIL, AFTER = range(3)

WAITING = 1024  # changes that their `after` may hold back at once, beside one for each event
MOST_REPEATS = 100  # of one event at one instant
REMINDER = -1.0  # as the round of an entry that only has the conditions looked at again
PAST_THE_END = 1 + 1e-13  # one more step, so that the last value includes an event at that very time
BUSY = 0.02  # an event that fires in this share of all attempts is why those ran out


@routine
def begin_events(events: Events, lane: int, timings: Floats, agenda: Floats, settings: Settings) -> None:
    events.counts[lane, PENDING] = events.counts[lane, FAILURE] = 0
    for event in range(len(events.rules)):
        for mark in range(events.marks.shape[2]):
            events.marks[lane, event, mark] = 0.0
        events.marks[lane, event, HOLDS] = events.rules[event, NOT_AT_START]
    for entry in range(len(agenda)):
        first, event = agenda[entry, TIME], int(agenda[entry, EVENT])
        if min(timings[event, UNTIL], settings.end) - first > timings[event, EVERY] * settings.max_attempts:
            _fail(events, lane, Status.ENDLESS_EVENTS.value, event)
        _plan(events, lane, event, first, 0.0, timings, settings.start)


@inline
def next_event(events: Events, lane: int) -> float:
    pending = events.counts[lane, PENDING]
    return events.agenda[lane, pending - 1, TIME] if pending else np.inf


@routine
def note_conditions(
    events: Events, lane: int, t: float, timings: Floats, settings: Settings, gap: float, exactly: bool
) -> None:
    """Puts the events whose conditions have turned true on the agenda.

    Those are worked out just past a stop. One may also hold `exactly` on it and nowhere else, as where the peak of a
    table equals a threshold.
    """
    for result, event in enumerate(events.conditional):
        marks, holds = events.marks[lane, event], events.values[result, 0, lane] > 0.5
        if events.rules[event, STRICT] and _is_put_off(events, lane, event, t, settings, gap, holds, exactly):
            continue
        is_spent = events.rules[event, ONCE] and marks[TRIGGERED]
        if holds and not (marks[HOLDS] or is_spent or (marks[TOUCHED] and t - marks[LAST] <= STRIDING * t)):
            _trigger(events, lane, event, t)
            _announce(events, lane, event, t, timings, settings.start)
            marks[TOUCHED] = exactly
        elif holds and marks[HOLDS] and not exactly:
            marks[TOUCHED] = False
        elif events.rules[event, LAPSES] and not (holds or exactly or (marks[TOUCHED] and t == marks[LAST])):
            _withdraw(events, lane, event)
        marks[HOLDS] = holds or (exactly and marks[HOLDS] > 0)


@routine
def fire_next(
    events: Events,
    lane: int,
    t: float,
    gap: float,
    y: Floats,
    timings: Floats,
    amounts: Floats,
    settings: Settings,
    fired: Ints,
    listed: Floats,
) -> bool:
    """Changes y[state, lane] by the first event that is due. If there was one, the values must be worked out anew."""
    note_conditions(events, lane, t, timings, settings, gap, False)
    if events.counts[lane, FAILURE] or not next_event(events, lane) <= t + gap + calendar_blur(t, settings.start):
        return False
    events.counts[lane, PENDING] -= 1
    entry = events.agenda[lane, events.counts[lane, PENDING]]
    if entry[ROUND] == REMINDER:
        return True
    event = int(entry[EVENT])
    if fired[0] < len(listed):
        listed[fired[0], TIME], listed[fired[0], EVENT] = entry[TIME], event
    fired[0] += 1
    events.marks[lane, event, FIRED] += 1
    if timings[event, EVERY] < np.inf:
        _plan(events, lane, event, entry[FIRST], entry[ROUND] + 1, timings, settings.start)
    for jump in range(events.rules[event, FIRST_JUMP], events.rules[event, END_JUMP]):
        state, how, result = events.jumps[jump, TARGET], events.jumps[jump, HOW], events.jumps[jump, RESULT]
        amount, old = amounts[jump] if result < 0 else events.values[result, 0, lane], y[state, lane]
        if result >= 0 and events.rules[event, FROZEN]:
            amount = entry[AMOUNTS + jump - events.rules[event, FIRST_JUMP]]
        y[state, lane] = amount if how == SET else old * amount if how == SCALE else old + amount
        if not math.isfinite(y[state, lane]):
            _fail(events, lane, Status.INVALID_CHANGE.value, event)
    return True


@inline
def busiest_event(events: Events, lane: int, attempts: float) -> int:
    """As a culprit, where the attempts have run out. -1 if no event took many."""
    found, most = -1, max(BUSY * attempts, MOST_REPEATS)
    for event in range(len(events.rules)):
        if events.marks[lane, event, FIRED] > most:
            found, most = events.first_culprit + event, events.marks[lane, event, FIRED]
    return found


@inline
def _trigger(events: Events, lane: int, event: int, t: float) -> None:
    """Times that crowd together, as a bouncing ball's do, would soon be closer than any step can tell."""
    marks = events.marks[lane, event]
    again = marks[TRIGGERED] > 0 and t - marks[LAST] <= STRIDING * t
    marks[REPEATS] = marks[REPEATS] + 1 if again else 0.0
    if again and (t > marks[LAST] or marks[REPEATS] > MOST_REPEATS):
        _fail(events, lane, Status.ENDLESS_EVENTS.value, event)
    marks[TRIGGERED], marks[LAST] = marks[TRIGGERED] + 1, t


@inline
def _is_put_off(
    events: Events, lane: int, event: int, t: float, settings: Settings, gap: float, holds: bool, exactly: bool
) -> bool:
    """A condition that is false on a stop and true just past it is heeded a few roundings later, after any output."""
    marks = events.marks[lane, event]
    if holds and marks[WAS_FALSE] and not exactly:
        marks[PUT_OFF] = t
        if t * PAST_THE_END < settings.end:
            _enter(events, lane, t + 8 * (gap + calendar_blur(t, settings.start)), event, t, REMINDER, settings.start)
    marks[WAS_FALSE] = exactly and not (holds or marks[HOLDS] > 0)
    return bool(0 < t == marks[PUT_OFF])


@inline
def _announce(events: Events, lane: int, event: int, t: float, timings: Floats, start: float) -> None:
    """Plans the change of an event whose condition has just turned true."""
    rule = events.rules[event]
    wait = timings[event, AFTER] if rule[WAIT] < 0 else events.values[rule[WAIT], 0, lane]
    if not 0 <= wait < np.inf:
        _fail(events, lane, Status.INVALID_CHANGE.value, event)
        return
    place = _enter(events, lane, t + wait, event, t, 0.0, start)
    for jump in range(rule[END_JUMP] - rule[FIRST_JUMP] if rule[FROZEN] else 0):
        result = max(events.jumps[rule[FIRST_JUMP] + jump, RESULT], 0)
        events.agenda[lane, place, AMOUNTS + jump] = events.values[result, 0, lane]


@inline
def _withdraw(events: Events, lane: int, event: int) -> None:
    agenda, kept = events.agenda[lane], 0
    for place in range(events.counts[lane, PENDING]):
        if agenda[place, EVENT] != event:
            for field in range(agenda.shape[1] if kept < place else 0):
                agenda[kept, field] = agenda[place, field]
            kept += 1
    events.counts[lane, PENDING] = kept


@inline
def _plan(events: Events, lane: int, event: int, first: float, rounds: float, timings: Floats, start: float) -> None:
    """Each round is counted from the first, so that no rounding adds up."""
    time = first + rounds * timings[event, EVERY] if rounds else first
    if time + calendar_blur(time, start) < timings[event, UNTIL]:
        _enter(events, lane, time + timings[event, AFTER], event, first, rounds, start)


@routine
def _enter(events: Events, lane: int, time: float, event: int, first: float, rounds: float, start: float) -> int:
    """Returns its place in the agenda. Of times that only rounding sets apart, the event listed first goes first."""
    agenda, place, blur = events.agenda[lane], events.counts[lane, PENDING], calendar_blur(time, start)
    if place == len(agenda):
        _fail(events, lane, Status.ENDLESS_EVENTS.value, event)
        return 0
    time = _onto_an_output(events.outputs, time, blur)
    while place:
        later = agenda[place - 1, TIME] - time
        if later > blur or (later >= -blur and agenda[place - 1, EVENT] > event):
            break
        for field in range(agenda.shape[1]):
            agenda[place, field] = agenda[place - 1, field]
        place -= 1
    agenda[place, TIME], agenda[place, EVENT], agenda[place, FIRST], agenda[place, ROUND] = time, event, first, rounds
    events.counts[lane, PENDING] += 1
    return int(place)


@inline
def _onto_an_output(outputs: Floats, time: float, blur: float) -> float:
    """An event at 3*0.1 moves onto an output at 0.3, so that this includes it."""
    low, high = 0, len(outputs) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if outputs[middle] < time - blur else (low, middle)
    return float(min(time, outputs[low]))


@inline
def _fail(events: Events, lane: int, status: int, event: int) -> None:
    events.counts[lane, FAILURE], events.counts[lane, CULPRIT] = status, events.first_culprit + event
