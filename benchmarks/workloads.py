"""The models that are timed. Each is written twice: as text for lagwave, and as Python for its peers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagwave.model.evaluation import Floats
from tests.reference import sdtr_slopes

Slopes = Callable[[Any, Sequence[Any], Sequence[Sequence[Any]]], list[Any]]


@dataclass(frozen=True)
class Workload:
    name: str
    model: Any
    initial: dict[str, float]
    slopes: Callable[[Any, Callable[[Any], Any]], Slopes]  # given tau and an exponential function
    other_lags: tuple[float, ...]
    taus: tuple[float, float]
    times: Floats

    def scenario(self, taus: Any, rtol: float, metrics: list[str] | None = None) -> dict[str, Any]:
        """A sweep of tau, by default for every state at every time and, like the peers, with no extrema."""
        values = [f"{state}({time:g})" for state in self.initial for time in self.times]
        return {
            "model": self.model,
            "time": {"end": float(self.times[-1])},
            "solver": {"rtol": rtol},
            "analysis": {
                "kind": "sweep",
                "vary": {"tau": taus},
                "metrics": metrics or values,
                "extrema": bool(metrics),
            },
        }

    def axis(self, points: int) -> dict[str, float]:
        return {"from": self.taus[0], "to": self.taus[1], "points": points}


def _inline(
    name: str, equations: dict[str, str], initial: dict[str, float], definitions: dict[str, str], **rest: Any
) -> Workload:
    model = {"equations": equations, "definitions": definitions, "initial": initial, "parameters": {"tau": 1}}
    return Workload(name, model, initial, **rest)


SDTR = Workload("sdtr", "sdtr", {"S": 200, "D": 70, "T": 20, "R": 20}, sdtr_slopes, (), (0.5, 8), np.arange(1.0, 31))

MACKEY_GLASS = _inline(
    "Mackey–Glass",
    {"y": "0.2*y(t - tau)/(1 + y(t - tau)^10) - 0.1*y"},
    {"y": 0.5},
    {},
    slopes=lambda tau, exp: lambda t, y, past: [0.2 * past[0][0] / (1 + past[0][0] ** 10) - 0.1 * y[0]],
    other_lags=(),
    taus=(5, 17),
    times=np.arange(10.0, 301, 10),
)


def _kermack_mckendrick(t: Any, y: Sequence[Any], past: Sequence[Sequence[Any]]) -> list[Any]:
    infections, returns = y[0] * past[0][1], past[1][1]
    return [returns - infections, infections - y[1], y[1] - returns]


KERMACK_MCKENDRICK = _inline(
    "Kermack–McKendrick, two delays",
    {"S": "-S*I(t - tau) + I(t - 10)", "I": "S*I(t - tau) - I", "R": "I - I(t - 10)"},
    {"S": 5, "I": 0.1, "R": 1},
    {},
    slopes=lambda tau, exp: _kermack_mckendrick,
    other_lags=(10,),
    taus=(0.5, 2),
    times=np.arange(1.0, 41),
)

# Five age groups of 1000 that mix mostly with their neighbours, and a latent period of tau.
AGES = range(5)
CONTACTS = [[0.0004 / (1 + abs(i - j)) ** 2 * (1 - 0.1 * i) for j in AGES] for i in AGES]


def _seir_slopes(tau: Any, exp: Callable[[Any], Any]) -> Slopes:
    def infections(y: Sequence[Any], i: int) -> Any:
        return y[4 * i] * sum(CONTACTS[i][j] * y[4 * j + 2] for j in AGES)

    survival = exp(-0.001 * tau)

    def slopes(t: Any, y: Sequence[Any], past: Sequence[Sequence[Any]]) -> list[Any]:
        rates = []
        for i in AGES:
            (susceptible, exposed, infectious, recovered), new = y[4 * i : 4 * i + 4], infections(y, i)
            onsets = survival * infections(past[0], i)
            rates += [1 - new - 0.001 * susceptible, new - onsets - 0.001 * exposed]
            rates += [onsets - 0.201 * infectious, 0.2 * infectious - 0.001 * recovered]
        return rates

    return slopes


SEIR = _inline(
    "SEIR, 20 states",
    {
        f"{state}{i}": rate
        for i in AGES
        for state, rate in {
            "S": f"1 - new{i} - 0.001*S{i}",
            "E": f"new{i} - exp(-0.001*tau)*new{i}(t - tau) - 0.001*E{i}",
            "I": f"exp(-0.001*tau)*new{i}(t - tau) - 0.201*I{i}",
            "R": f"0.2*I{i} - 0.001*R{i}",
        }.items()
    },
    {f"{state}{i}": value for i in AGES for state, value in {"S": 990, "E": 8, "I": 1, "R": 1}.items()},
    {f"new{i}": f"S{i}*({' + '.join(f'{CONTACTS[i][j]}*I{j}' for j in AGES)})" for i in AGES},
    slopes=_seir_slopes,
    other_lags=(),
    taus=(2, 10),
    times=np.arange(5.0, 151, 5),
)

WORKLOADS = [SDTR, MACKEY_GLASS, KERMACK_MCKENDRICK, SEIR]
