"""Scenarios of any size, for the tests and the benchmarks."""

import numpy as np


def stiff_chain(states, rate=0.1):
    """Fast diffusion along a line of cells, with logistic growth in each."""
    cells = [f"u{index}" for index in range(states)]
    neighbours = zip(cells[:1] + cells, cells, cells[1:] + cells[-1:], strict=False)
    model = {
        "equations": {u: f"D*({left} - 2*{u} + {right}) + r*{u}*(1 - {u})" for left, u, right in neighbours},
        "parameters": {"D": 1000, "r": rate},
        "initial": {u: 0.1 + 0.4 * (index % 20 < 10) for index, u in enumerate(cells)},
    }
    return {"model": model, "time": {"end": 100, "points": 101}}


def lockdowns(count):
    """An SEIR model with births, whose contacts are cut in the first half of each of so many periods."""
    equations = {
        "S": "mu - beta*S*I - mu*S",
        "E": "beta*S*I - (sigma + mu)*E",
        "I": "sigma*E - (nu + mu)*I",
        "R": "nu*I - mu*R",
    }
    parameters = {"beta": 0.5, "sigma": 0.3, "nu": 0.2, "mu": 0.01}
    edges = np.linspace(0, 400, 2 * count + 1).tolist()
    return {
        "model": {"equations": equations, "parameters": parameters, "initial": {"S": 0.99, "E": 0, "I": 0.01, "R": 0}},
        "time": {"end": 400},
        "interventions": [
            {"from": edges[2 * index], "until": edges[2 * index + 1], "scale": {"beta": 0.5 + index % 3 / 10}}
            for index in range(count)
        ],
    }


def many_lags(states):
    """Each state has a lag of its own, from 1 to 2."""
    equations = {f"x{index}": f"-0.3*x{index}(t - {1 + index / states})" for index in range(states)}
    return {"model": {"equations": equations, "initial": dict.fromkeys(equations, 1)}, "time": {"end": 5}}


def patches(count):
    """An SEIR epidemic in a ring of patches, each of which infects the one before."""
    equations = {}
    for at in range(count):
        new = f"beta*{1 + at / count}*S{at}*(I{at} + 0.1*I{(at + 1) % count})"
        equations[f"S{at}"], equations[f"E{at}"] = f"-{new}", f"{new} - 0.3*E{at}"
        equations[f"I{at}"], equations[f"R{at}"] = f"0.3*E{at} - 0.2*I{at}", f"0.2*I{at}"
    initial = {name: {"S": 1, "I": 1e-3}.get(name[0], 0) for name in equations}
    return {"model": {"equations": equations, "parameters": {"beta": 1}, "initial": initial}, "time": {"end": 100}}


def delayed_ring(states, gain=0.8, tau=2):
    """The stability of neurons that each excite the next after a delay."""
    equations = {f"x{at}": f"-x{at} + gain*tanh(x{(at - 1) % states}(t - tau))" for at in range(states)}
    model = {"equations": equations, "parameters": {"gain": gain, "tau": tau}, "initial": dict.fromkeys(equations, 0.1)}
    return {"model": model, "analysis": {"kind": "stability"}}
