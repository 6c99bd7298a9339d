import csv
import io

import numpy as np
import pandas as pd
import pytest

from lagwave.output.csv_text import csv_pieces
from lagwave.output.table import Table
from tests.scenarios import EVERY_KIND, delay_sweep, scalar, spaced, sweep

STATES = ["S", "D", "T", "R"]
SERIES = [*STATES, "N", "incidence"]


def table(service, run, name=None):
    reply = service.client.get(run["links"]["csv"] + (f"&table={name}" if name else "")).raise_for_status()
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    return pd.read_csv(io.BytesIO(reply.content))


def assert_same(column, values):
    np.testing.assert_array_equal(column, np.array(values, dtype=float).ravel())


@pytest.mark.parametrize(
    ("kind", "name", "header", "rows"),
    [
        ("simulate", None, ["t", *SERIES], 7),
        ("simulate", "peaks", ["series", "peak", "peak_time", "estimated_error"], 6),
        ("sweep", None, ["tau", "peak(D)", "D(30)", "failure"], 33),
        ("sweep", "extrema", ["metric", "type", "tau", "value"], 2),
        ("grid", None, ["beta1", "tau", "R0", "failure"], 15),
        ("family", None, ["beta1", "t", *SERIES, "failure"], 21),
        ("family", "metrics", ["beta1", "peak(D)", "failure"], 3),
        ("compare", None, ["solver", "t", *SERIES], 21),
        ("compare", "errors", ["solver", "series", "max_error", "max_residual", "seconds", "failure"], 18),
        ("secant", None, ["parameter", "metric", "index", "estimated_error"], 56),
        ("local", None, ["parameter", "t", *SERIES], 14),
        (
            "sobol",
            None,
            ["parameter", "metric", "first", "first_low", "first_high", "total", "total_low", "total_high"],
            21,
        ),
        ("prcc", None, ["parameter", "metric", "prcc", "prcc_low", "prcc_high", "p_value"], 35),
        ("uncertainty", None, ["quantile", "t", *SERIES], 21),
        ("stability", None, ["equilibrium", *STATES, "free", "isolated", "stable", "root_re", "root_im", "r0"], 3),
        ("stability", "r0_indices", ["parameter", "index"], 13),
        ("bifurcation", "points", ["branch", "beta1", *STATES, "type", "omega", "direction", "criticality"], 2),
        ("fit", None, ["parameter", "value", "value_low", "value_high", "standard_error", "on_bound"], 1),
        ("fit", "residuals", ["series", "t", "observed", "fitted", "residual"], 3),
    ],
)
def test_columns_and_rows(service, finished, kind, name, header, rows):
    found = table(service, finished(kind), name)
    assert (list(found), len(found)) == (header, rows)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_table_of_every_kind_is_a_rectangle(service, finished, kind):
    refusal = service.client.get(finished(kind)["links"]["csv"] + "&table=%3F").json()["errors"][0]
    assert refusal["parameter"] == "table"
    for name in refusal["detail"].partition("Known: ")[2].rstrip(".").split(", "):
        text = service.client.get(f"{finished(kind)['links']['csv']}&table={name}").raise_for_status().text
        assert len(set(map(len, csv.reader(io.StringIO(text))))) == 1


def test_the_numbers_are_those_of_the_json_to_the_last_bit(service, finished):
    for kind in ("simulate", "family"):
        assert_same(table(service, finished(kind))["D"], finished(kind)["result"]["series"]["D"])
    assert_same(table(service, finished("family"))["beta1"], np.repeat([0.04, 0.02, 0.03], 7))
    bands = table(service, finished("uncertainty"))
    assert_same(bands[bands["quantile"] == 0.975]["S"], finished("uncertainty")["result"]["quantiles"]["S"]["0.975"])
    indices = table(service, finished("sobol")).set_index(["parameter", "metric"])
    wanted = finished("sobol")["result"]["indices"]["tau"]["D(5)"]["total_interval"]
    assert_same(indices.loc["tau", "D(5)"][["total_low", "total_high"]], wanted)
    branches, wanted = table(service, finished("bifurcation")), finished("bifurcation")["result"]["branches"][1]
    assert list(branches[branches["branch"] == 1]["stable"]) == wanted["stable"]


def test_a_long_sweep_is_streamed_whole(service):
    run = service.run(delay_sweep(40_000))
    assert "content-length" not in service.client.get(run["links"]["csv"]).headers
    assert_same(table(service, run)["peak(D)"], run["result"]["metrics"]["peak(D)"])


def test_failed_points_are_empty_and_say_why_under_a_heading_of_their_own(service):
    model = scalar("failure*y^2", parameters={"failure": 1})
    run = service.run({"model": model, "time": {"end": 2}, "analysis": sweep({"failure": spaced(0, 1, 2)}, ["y(2)"])})
    assert service.client.get(run["links"]["csv"]).text == "failure,y(2),failure_\n0.0,1.0,\n1.0,,blow_up\n"


def test_no_text_becomes_a_formula():
    cells = ["=1+1", " +x", "-x", "@x", "\tx", 'a,"b"\n=c', "a;=b"]
    text = b"".join(csv_pieces(Table(["=h", "n"], [[cells, np.full(7, -1.0)]]))).decode()
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["'=h", "n"]
    assert rows == [[cell, "-1.0"] for cell in ["'=1+1", "' +x", "'-x", "'@x", "'\tx", 'a,"b"\n=c', "a;=b"]]


@pytest.mark.parametrize(
    ("query", "accept", "wanted"),
    [
        ("", "text/csv", "text/csv"),
        ("", "application/json, text/csv, */*", "application/json"),
        ("", "application/json;q=0.5, Text/CSV", "text/csv"),
        ("", "text/csv;q=0", "application/json"),
        ("?format=json", "text/csv", "application/json"),
        ("?table=peaks", "*/*", "application/problem+json"),
        ("?format=csv&limit=1", "*/*", "application/problem+json"),
    ],
)
def test_the_format_follows_the_query_and_then_the_header(service, finished, query, accept, wanted):
    reply = service.client.get(finished("sweep")["links"]["result"] + query, headers={"Accept": accept})
    assert reply.headers["content-type"].partition(";")[0] == wanted


def test_warnings_go_with_the_table(service, finished):
    codes = service.client.get(finished("compare")["links"]["csv"]).headers["Lagwave-Warnings"]
    assert codes == "accuracy_not_reached, solver_failed"
