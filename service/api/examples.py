"""The bodies that /docs offers to try."""

from fastapi.openapi.models import Example

SIR = {
    "equations": {"S": "b - incidence - mu*S", "I": "exp(-mu*tau)*incidence(t - tau) - (gamma + mu)*I"},
    "definitions": {"incidence": "beta*S*I/(1 + a*I)"},
    "parameters": {"b": 10, "beta": 0.002, "a": 0.01, "mu": 0.02, "gamma": 0.2, "tau": 3},
    "initial": {"S": "b/mu", "I": 1},
    "history": {"I": "exp(t)"},
}
TAU_SWEEP = {
    "kind": "sweep",
    "vary": {"tau": {"from": 0, "to": 8, "points": 17}},
    "metrics": ["peak(D)", "D(30)"],
}

SCENARIOS = {
    "simulate": Example(
        summary="A catalogue model", value={"model": "sdtr", "parameters": {"tau": 2}, "time": {"points": 31}}
    ),
    "sweep": Example(summary="A sweep of the delay", value={"model": "sdtr", "analysis": TAU_SWEEP}),
    "inline": Example(summary="Your own equations", value={"model": SIR, "time": {"end": 100, "points": 21}}),
}
MODELS = {
    "inline": Example(summary="An epidemic with a latent period", value=SIR),
    "text": Example(summary="A model as text", value={"text": "y' = -k*y(t - 1)\ny(0) = 1\nk = 0.3"}),
}
