"""The ranges of inputs that sensitivities and uncertainty are taken over."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from lagwave import limits
from lagwave.fields import Bound, Count, Request
from lagwave.mistakes import InvalidInput, Mistakes, Path, check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model
from lagwave.study.sampling import POSITIVE, UNBOUNDED, Distribution, Factor
from lagwave.study.setting import Setting

DEFAULT_SPREAD = 0.1
NEEDED = {"uniform": "from to", "log-uniform": "from to", "triangular": "from to mode", "normal": "mean sd"}
NEEDED |= {"gamma": "mean shape", "log-normal": "mean sd"}

Ends = Annotated[list[Bound], Field(min_length=2, max_length=2)]
Samples = Annotated[Count, Field(ge=8, le=limits.SWEEP_POINTS)]
Seed = Annotated[Count, Field(ge=0, le=2**53)]


class DistributionRequest(Request):
    distribution: Literal["uniform", "log-uniform", "triangular", "normal", "gamma", "log-normal"] = "uniform"
    start: Bound | None = Field(default=None, alias="from", description="For one with a mean, where it is cut off")
    stop: Bound | None = Field(default=None, alias="to")
    mode: Bound | None = None
    mean: Bound | None = None
    sd: Annotated[Bound, Field(gt=0)] | None = Field(default=None, description="Never that of the logarithm")
    shape: Annotated[Bound, Field(gt=0)] | None = Field(default=None, description="For a gamma one: (mean/sd)²")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        needed, given = NEEDED[self.distribution].split(), set(self.model_dump(exclude_none=True))
        if not {*needed} <= given <= {*needed, "distribution", "from", "to"}:
            raise ValueError(f"a {self.distribution} distribution takes {', '.join(needed)}")
        low, high = self.ends()
        if self.distribution == "log-uniform" and low <= 0:
            raise ValueError("a log-uniform distribution must lie above 0")
        if self.distribution in POSITIVE and min(self.mean or 0, high) <= 0:
            raise ValueError(f"a {self.distribution} distribution must lie above 0")
        if self.mode is not None and not low <= self.mode <= high:
            raise ValueError("the mode must lie between from and to")
        return self

    def ends(self) -> tuple[float, float]:
        return -np.inf if self.start is None else self.start, np.inf if self.stop is None else self.stop


Range = Annotated[
    Annotated[Ends, Tag("<ends>")] | Annotated[DistributionRequest, Tag("<distribution>")],
    Discriminator(lambda value: "<distribution>" if isinstance(value, dict | DistributionRequest) else "<ends>"),
]
Ranges = Annotated[dict[str, Range], Field(min_length=1, max_length=limits.RANGES)]


def resolve_ranges(given: Ranges | None, setting: Setting, path: Path) -> tuple[Ranges, list[Factor]]:
    """With the defaults filled in. A distribution without ends is cut off where the catalogue's allowed range ends."""
    ranges, factors, inputs, mistakes = dict(given or _default_ranges(setting)), [], setting.inputs(), Mistakes()
    for name, entry in ranges.items():
        with mistakes.gathered():
            if isinstance(entry, list):
                distribution = Distribution("uniform", *entry)
            else:
                entry = ranges[name] = _within_allowed(entry, name, setting)
                centre = entry.mode or entry.mean or 0.0
                sd = centre / entry.shape**0.5 if entry.shape else entry.sd or 1.0
                distribution = Distribution(entry.distribution, *entry.ends(), centre, sd)
            if distribution.low >= distribution.high:
                message = f"a range is [low, high], but {distribution.low:g} is not below {distribution.high:g}."
                raise invalid("invalid_value", (*path, name), message)
            ends = np.array(
                [end for end in (distribution.low, distribution.high) if np.isfinite(end)] or [distribution.centre]
            )
            key = inputs.add(name, (*path, name), ends)
            _check_ends(setting.model, key, ends, (*path, name))
            factors.append(Factor(name, key, distribution))
    mistakes.raise_any()
    if not factors:
        raise invalid("invalid_value", path, "there is no parameter to vary. Name one, or an initial value.")
    return ranges, factors


def _check_ends(model: Model, key: Input, ends: Floats, path: Path) -> None:
    try:
        model.check({key: ends})
    except InvalidInput as error:
        model.check({})  # the range may not be to blame
        cause = error.mistakes[0]
        message = f"at an end of this range, {cause.detail.partition(': ')[2].splitlines()[0]}"
        raise invalid(cause.code, path, message) from None


def _within_allowed(entry: DistributionRequest, name: str, setting: Setting) -> DistributionRequest:
    allowed = setting.entry.range_of(name.removeprefix("initial.")) if setting.entry else None
    if allowed is None or entry.distribution not in UNBOUNDED:
        return entry
    least = allowed.minimum if allowed.exclusive_minimum is None else allowed.exclusive_minimum + 1e-9 * (entry.sd or 0)
    ends = {
        "start": least if entry.start is None and (entry.distribution == "normal" or (least or 0) > 0) else entry.start,
        "stop": allowed.maximum if entry.stop is None else entry.stop,
    }
    return entry.model_copy(update=ends)


def _default_ranges(setting: Setting) -> Ranges:
    entry = setting.entry
    if entry and entry.sensitivity.ranges:
        return {name: list(ends) for name, ends in entry.sensitivity.ranges.items()}
    ranges: Ranges = {}
    for name, value in zip(setting.model.system.parameters.declared, setting.model.parameters, strict=True):
        low, high = sorted(value * (1 + sign * DEFAULT_SPREAD) for sign in (-1, 1))
        highest = allowed.maximum if entry and (allowed := entry.range_of(name)) else None
        if value:
            ranges[name] = [low, high if highest is None else min(high, highest)]
    check_limit(len(ranges), limits.RANGES, "ranges", ("analysis", "ranges"), "Name the ones to vary.")
    return ranges
