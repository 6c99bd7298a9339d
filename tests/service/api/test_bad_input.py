import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagwave import limits
from schemas.run import Problem
from tests.scenarios import scalar, spaced, sweep

GREEK = json.dumps({"model": scalar("−μ·y", parameters={"μ": 1}), "time": {"at": [1]}}, ensure_ascii=False, indent=1)


def refusal(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), reply.text
    return Problem.model_validate(reply.json())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("kind", [None, "application/x-www-form-urlencoded", "application/json; charset=utf-8"])
def test_json_in_any_unicode_encoding_under_any_header(service, encoding, kind):
    body = GREEK.replace("\n", "\r\n").encode(encoding)
    reply = service.client.post("/v1/runs?wait=60", content=body, headers={"Content-Type": kind} if kind else {})
    assert reply.json()["result"]["series"]["y"] == pytest.approx([0.36787944117144233])


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (b"", "", "empty"),
        (b"null", "", "object"),
        (b"[]", "", "object"),
        (b'{"model": "sdtr"', "", "line 1, column 17"),
        (b'{"model": "sdtr",}', "", "no comma before"),
        (b"<?xml version='1.0'?><sbml/>", "", "SBML goes inside"),
        (b"{'model': 'sdtr'}", "", "double quotes"),
        (b'{"model": "\xb5"}', "", "UTF-8 at byte 11"),
        (b"[" * 50_000, "", "nested too deeply"),
        (b"[" + b"[]," * 300_000 + b"0]", "", "limit"),
        (b'{"model": ' + b"9" * 5000 + b"}", "", "digits"),
        (b'{"model": "\\ud800"}', "/model", "surrogate"),
        (b'{"model": "sdtr", "parameters": {"\\udc00": {"a": 1, "a": 1}}}', "/parameters", "surrogate"),
        (b'{"model": "sdtr", "parameters": {"tau": 1, "tau": 2}}', "/parameters/tau", "more than once"),
        (b'{"model": "sdtr", "parameters": {"tau": NaN}}', "/parameters/tau", "NaN"),
        (b'{"model": "sdtr", "time": {"at": [1, -Infinity]}}', "/time/at/1", "infinity"),
        (b'{"model": "sdtr", "initial": {"S": 1e999}}', "/initial/S", "infinity"),
        (b'{"model": "sdtr", "parameters": {"tau": ' + b"9" * 400 + b"}}", "/parameters/tau", "number"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_bad_json_names_the_cause(service, body, pointer, words):
    (error,) = refusal(service.client.post("/v1/runs", content=body), 422).errors
    assert error.pointer == pointer
    assert words in error.detail


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"paramters": {}}, "/paramters", "Did you mean 'parameters'?"),
        ({"parameters": {"tau": "2"}}, "/parameters/tau", "not the text '2'"),
        ({"parameters": {"tau": True}}, "/parameters/tau", "must be a number"),
        ({"model": 5}, "/model", "object"),
        ({"model": {"equations": {"y": None}, "initial": {"y": 1}}}, "/model/equations/y", "or an expression"),
        ({"model": {"equation": {}}}, "/model/equation", "'equations'"),
        ({"model": scalar("-y")}, "/time/end", "time span"),
        ({"model": scalar("__import__('os').getpid()"), "time": {"end": 1}}, "/model/equations/y", "column 12"),
        ({"model": {"equations": {f"y{i}": "0" for i in range(1001)}}}, "/model/equations", "1,000"),
        ({"time": {"points": 10**9}}, "/time/points", "1,000,000"),
        ({"time": {"at": [2, 1]}}, "/time/at/1", "increase"),
        ({"time": {"at": [1, 5], "end": 2}}, "/time/at/1", "past time.end"),
        ({"time": {"at": [1], "points": 2}}, "/time/points", "not both"),
        ({"time": {"end": 0}}, "/time/end", "greater than 0"),
        ({"solver": {"method": "rungekutta"}}, "/solver/method", "'runge-kutta'"),
        ({"interventions": [{"add": {"S": 1}}]}, "/interventions/0", "and not add"),
        ({"interventions": [{"from": 1}]}, "/interventions/0", "changes nothing"),
        ({"solver": {"rtol": 0}}, "/solver/rtol", "1e-15"),
        ({"analysis": {"kind": "sweeep"}}, "/analysis/kind", "'sweep'"),
        ({"analysis": {"vary": {"tau": [1]}}}, "/analysis/kind", "required"),
        ({"analysis": sweep({"tau": {"from": 0, "to": 1}})}, "/analysis/vary/tau/points", "required"),
        ({"analysis": sweep({"tau": spaced(0, 1, 5, scale="log")})}, "/analysis/vary/tau", "log scale"),
        ({"analysis": sweep({"tau": []})}, "/analysis/vary/tau", "at least one entry"),
    ],
)
def test_invalid_request_points_at_the_field(service, changes, pointer, words):
    problem = refusal(service.client.post("/v1/runs", json={"model": "sdtr", **changes}), 422)
    assert (problem.code, [error.pointer for error in problem.errors]) == ("invalid_request", [pointer])
    assert words in problem.errors[0].detail


@pytest.mark.parametrize("streamed", [False, True])
def test_a_body_past_the_limit(service, streamed):
    body = b" " * (limits.BODY_BYTES + 1)
    reply = service.client.post("/v1/runs", content=iter([body]) if streamed else body)
    assert refusal(reply, 413).code == "body_too_large"


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/runs/abc", 404, "run_not_found"),
        ("GET", "/v1/runs/abc:blocks/result", 404, "run_not_found"),
        ("GET", "/v1/runs/abc?wait=60", 404, "run_not_found"),
        ("POST", "/v1/runs/abc/cancel", 404, "run_not_found"),
        ("DELETE", "/v1/runs/abc", 404, "run_not_found"),
        ("GET", "/v1/models/sdt", 404, "model_not_found"),
        ("GET", "/nowhere", 404, "not_found"),
        ("PUT", "/v1/runs", 405, "method_not_allowed"),
        ("GET", "/v1/runs?status=done", 422, "invalid_request"),
        ("GET", "/v1/runs?cursor=x", 422, "invalid_request"),
        ("GET", "/v1/runs?staus=failed", 422, "invalid_request"),
        ("GET", "/v1/runs/abc?wait=nan", 422, "invalid_request"),
    ],
)
def test_other_refusals(service, method, path, status, code):
    assert refusal(service.client.request(method, path), status).code == code


WORDS = st.sampled_from(
    [
        "model",
        "sdtr",
        "equations",
        "initial",
        "parameters",
        "history",
        "time",
        "at",
        "end",
        "points",
        "solver",
        "rtol",
        "analysis",
        "kind",
        "sweep",
        "vary",
        "metrics",
        "from",
        "to",
        "tau",
        "y",
        "S",
        "peak(S)",
        "<id>",
    ]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(["model", "parameters", "initial", "time", "solver", "analysis"]), JSON))
def test_any_document_is_valid_or_refused(service, changes):
    reply = service.client.post("/v1/models/validate", content=json.dumps({"model": "sdtr", **changes}))
    assert reply.status_code == 200 or refusal(reply, 422).errors
