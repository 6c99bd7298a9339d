"""A request just past each stated limit, and small ones that would expand into huge ones."""

import json

from tests.scenarios import scalar, spaced, sweep, wavelet


def _own(model, **rest):
    return {"model": model, "time": {"end": 1}, **rest}


def _states(count, rate):
    return {"equations": {f"y{i}": rate(i) for i in range(count)}, "initial": {f"y{i}": 1 for i in range(count)}}


def _doubling(levels):
    return {"d0": "y"} | {f"d{i}": f"d{i - 1}(t - {i}.5)*d{i - 1}(t - {i**0.5})" for i in range(1, levels)}


def oversized():
    """The bodies, by name."""
    sums = {f"N{i}": f"N{i - 1} + y{i}" if i else "y0" for i in range(700)}
    scenarios = {
        "expression length": _own(scalar("y+" * 10_000 + "y")),
        "expression depth": _own(scalar("(" * 5000 + "y" + ")" * 5000)),
        "model length": _own(_states(100, lambda i: "y0+" * 2000 + "1")),
        "operations": _own(_states(40, lambda i: "+".join(f"{i}.{j}*y0" for j in range(1, 1100)))),
        "states": _own(_states(1001, lambda i: "0")),
        "definitions": _own(scalar("0", definitions={f"d{i}": 1 for i in range(2001)})),
        "parameters": _own(scalar("0", parameters={f"p{i}": 1 for i in range(20_001)})),
        "lags": _own(scalar("+".join(f"y(t-{i})" for i in range(1, 1002)))),
        "delayed definitions that double": _own(scalar("d59", definitions=_doubling(60))),
        "a dense Jacobian": _own(
            _states(700, lambda i: f"sin(y{i}*N{i})") | {"definitions": sums}, solver=wavelet(2, 4)
        ),
        "members of a group": _own(scalar("0", indices={"i": 9000, "j": "i"}, definitions={"d[i, j]": 1})),
        "sums written out": _own(scalar("sum(i, sum(j, i*j*y))", indices={"i": 9000, "j": "i"})),
        "rows of a table": _own(scalar("q", tables={"q": {"t": list(range(500_001)), "values": [1]}})),
        "statements": _own({"text": "".join(f"p{i} = 1\n" for i in range(40_001))}),
        "output times": {"model": "sdtr", "time": {"points": 1_000_001}},
        "listed times": {"model": "sdtr", "time": {"at": list(range(1_000_001))}},
        "values of a simulation": _own(_states(100, lambda i: "0"), time={"end": 1, "points": 1_000_000}),
        "sweep points": {
            "model": "sdtr",
            "analysis": sweep({name: spaced(1, 2, 10**7) for name in ("K", "mu", "tau")}),
        },
        "a vast grid with trajectories": {
            "model": "sdtr",
            "time": {"points": 1_000_000},
            "analysis": sweep({"K": spaced(1, 2, 3000), "tau": spaced(1, 2, 3000)}, trajectories=True),
        },
        "metrics": {"model": "sdtr", "analysis": sweep({"tau": [1]}, [f"D({i}e-3)" for i in range(5001)])},
        "indices over time": {
            "model": "sdtr",
            "time": {"points": 10**6},
            "analysis": {"kind": "sensitivity", "over_time": True},
        },
        "wavelet coefficients": {"model": "sdtr", "solver": wavelet(20, 20)},
        "states for equilibria": _own(_states(201, lambda i: "0"), analysis={"kind": "stability"}),
    }
    return {name: json.dumps(scenario).encode() for name, scenario in scenarios.items()} | {
        "lists": b"[" + b"[]," * 10_000_000 + b"0]",
        "numbers": b'{"model": "sdtr", "time": {"at": [' + b"1," * 2_499_000 + b"1]}}",
        "values": b"[" + b"1," * 16_000_000 + b"1]",
        "body": b" " * (2**25 + 1),
    }
