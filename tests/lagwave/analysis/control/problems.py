"""Short ways to write control problems."""

from tests.scenarios import scalar, solve


def control(controls, running="0", final="0", constraints=(), starts=1, **rest):
    costs = {"running": running, "final": final}
    fields = {"controls": controls, "minimize": costs, "constraints": list(constraints), "starts": starts}
    return {"kind": "control", **fields, **rest}


def steered(equation, initial=1, **rest):
    """A model of the state y and the control u."""
    return scalar(equation, initial, **{"parameters": {"u": 0}, "nonnegative": False, **rest})


def optimum(model, end, analysis, **rest):
    return solve(model, time={"end": end, **rest.pop("time", {})}, analysis=analysis, **rest)


SDTR = control({"beta1": [0.006, 0.03], "gamma": [0.4, 0.9]}, "D + 50*(1 - beta1/0.03)^2 + 50*(gamma - 0.4)^2")
