"""Why a solve broke down, and what to do about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum


class Status(IntEnum):
    """The numbers are stored with sweeps, so they never change."""

    SOLVED = 0
    BLOW_UP = 1
    NOT_A_NUMBER = 2
    STEP_BUDGET = 3
    HISTORY_FULL = 4
    INVALID_LAG = 5
    INVALID_INITIAL = 6
    CHATTER = 7
    NEWTON_FAILED = 8
    INVALID_ORDER = 9
    FUTURE_TIME = 10
    INVALID_INTERVENTION = 11
    STIFF = 12  # never leaves the engine
    STALLED = 13
    AMPLIFIED_ERROR = 14
    ENDLESS_EVENTS = 15
    INVALID_CHANGE = 16
    HANDED_ON = 17  # by Taylor series to Runge-Kutta steps. It never leaves the engine either
    NO_JUMP = 18


MESSAGES = {
    Status.BLOW_UP: (
        "{variable} or its rate of change grows without bound near t = {time:.10g}. "
        "Check the signs and divisors in its equation, or end the run before that time."
    ),
    Status.NOT_A_NUMBER: (
        "The rate of change of {variable} is not a finite number at t = {time:.10g}. Look in its equation "
        "for a division by 0, or for the root, logarithm or power of a negative number; max(x, 0) guards those. "
        "A state may have rounded onto a limit, as x onto 1 in log(1 - x): solve for its distance from there. "
        "Or a term overflows, as x^200 does past 35: write x^n/(1 + x^n) as 1/(1 + x^-n)."
    ),
    Status.CHATTER: (
        "The rate of change of {variable} flips back and forth at t = {time:.10g}, at a switch that "
        "pulls from both sides. Smooth the switch, with tanh for example, or end the run before that time."
    ),
    Status.STEP_BUDGET: (
        "The step budget ran out at t = {time:.10g}, with {variable} setting the step. Raise solver.max_steps, "
        "or shorten the run. If the model is stiff, use the method auto or radau. Each row of a table takes a step, "
        "and each jump of a series some dozens, so round a large state only after the run."
    ),
    Status.STALLED: (
        "At t = {time:.10g}, {variable} needs steps as short as the rounding of t. Its rate is finite, but changes too "
        "fast or is mostly rounding. Loosen solver.rtol, set solver.atol, or slow the fastest rate."
    ),
    Status.AMPLIFIED_ERROR: (
        "{variable} grows without bound near t = {time:.10g}, but with other steps at another time, so the model has "
        "amplified small errors. A state may have come within rounding of an equilibrium that later repels it: "
        "solve for its distance from there, or for the logarithm of that."
    ),
    Status.HISTORY_FULL: (
        "At t = {time:.10g}, with {variable} setting the step, one lag spans more steps than fit in memory. "
        "Loosen solver.rtol, or shorten the lag. If the model is stiff, use the method auto or radau."
    ),
    Status.NEWTON_FAILED: (
        "Newton's method found no polynomial for {variable} on the interval that starts at t = {time:.10g}. "
        "Make the intervals shorter: raise solver.k, or leave out k and breakpoints to have them chosen."
    ),
    Status.NO_JUMP: (
        "At t = {time:.10g} the solution must jump, but no value of {variable} was found to jump to. With this "
        "derivative y holds (1 - order)/B times its own rate, so a rate that grows faster than B/(1 - order), or one "
        "that the jump itself switches, can leave no solution at all. Raise the order, or use a caputo derivative."
    ),
    Status.INVALID_LAG: (
        "A lag is negative or not finite for these parameters, its numbers make no distribution, or its average "
        "over the history has no value. Vary them over a narrower range."
    ),
    Status.FUTURE_TIME: (
        "The lag in {variable} turns negative at t = {time:.10g}, so the term would read the future. "
        "Bound the lag with max(lag, 0), or end the run before that time."
    ),
    Status.INVALID_INTERVENTION: (
        "For these parameters two periods that set one parameter overlap, a period ends before it begins, an event "
        "comes before the start or its cause, or a number in an intervention is not finite or out of its range. "
        "Vary them over a narrower range."
    ),
    Status.ENDLESS_EVENTS: (
        "The event {variable} fires without end, or more often than solver.max_steps allows, from t = {time:.10g}. "
        "If it and another undo each other, set their thresholds apart, or give it after or once."
    ),
    Status.INVALID_CHANGE: (
        "At t = {time:.10g}, the event {variable} gives a value that is not a finite number, or a negative time to "
        "wait. Look in it for a division by 0, or for the root or logarithm of a negative number."
    ),
    Status.INVALID_ORDER: (
        "An order is outside (0, 1] for these parameters, or a normalization is not above 0. "
        "Vary them over a narrower range."
    ),
    Status.INVALID_INITIAL: (
        "The initial value of {variable} is not a finite number for these parameters. Vary them over a narrower range."
    ),
}


@dataclass(frozen=True)
class Failure:
    code: str
    detail: str
    time: float
    variable: str | None


def describe_failure(status: int, time: float, series: int, names: Sequence[str]) -> Failure:
    variable = names[series] if series >= 0 else None
    detail = MESSAGES[Status(status)].format(variable=variable, time=time)
    return Failure(Status(status).name.lower(), detail, time, variable and variable.partition("(")[0].strip())


class SolveFailed(Exception):
    """A run broke down. `failure` has the `code`, and the `time` and the `variable` where integration did."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.detail)
        self.failure = failure


class Interrupted(Exception):
    """The solve was told to stop."""
