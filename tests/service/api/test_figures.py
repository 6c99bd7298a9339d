import io
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from lagwave.output.labels import in_print
from lagwave.output.sketch import outline
from tests.harness import Service, is_alive, wait_for
from tests.scenarios import EVERY_KIND, scalar, spaced, sweep


def plot(service, run, query="", format="json"):
    return service.client.get(f"/v1/runs/{run['id']}/plot.{format}?{query}")


def panels(service, run, query=""):
    return plot(service, run, query).raise_for_status().json()["panels"]


def marks(panel, type):
    return [mark for mark in panel["marks"] if mark["type"] == type]


def texts(service, run, query=""):
    reply = plot(service, run, query, "svg").raise_for_status()
    assert reply.headers["content-type"] == "image/svg+xml"
    return ["".join(node.itertext()) for node in ElementTree.fromstring(reply.content).findall(".//{*}text")]


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_kind_is_drawn_with_its_labels(service, finished, kind):
    written, chart = texts(service, finished(kind), "log=true"), panels(service, finished(kind))
    labels = {text for panel in chart for text in (panel["title"], panel["x"]["label"], *panel["y"]["categories"])}
    labels |= {mark.get("label", "") for panel in chart for mark in panel["marks"]}
    assert labels - {""} <= set(written)


def test_a_png_has_the_curves_colour_and_the_size_asked_for(service, finished):
    pixels = imread(io.BytesIO(plot(service, finished("simulate"), "dpi=100", "png").content))
    assert pixels.shape[1] == 700
    assert ((pixels[..., :3] * 255).round() == (0xD5, 0x5E, 0)).all(axis=2).sum() > 300


def test_series_and_phase_planes(service, finished):
    run = finished("simulate")
    series = run["result"]["series"]
    for query, names in (("", "SDTR"), ("show=N, D", "ND")):
        lines = marks(panels(service, run, query)[0], "line")
        assert [(line["label"], line["y"]) for line in lines] == [(name, series[name]) for name in names]
    (orbit,) = marks(panels(service, run, "phase=D,S")[0], "line")
    assert (orbit["x"], orbit["y"]) == (series["D"], series["S"])


def test_a_family_is_in_order_of_its_parameter(service, finished):
    run = finished("family")
    rows = run["result"]["series"]["D"]
    wanted = [("β₁ = 0.02", rows[1]), ("β₁ = 0.03", rows[2]), ("β₁ = 0.04", rows[0])]
    for panel in (panels(service, run)[1], panels(service, run, "phase=S,D")[0]):
        assert [(line["label"], line["y"]) for line in panel["marks"]] == wanted
    assert panels(service, run, "show=peak(D)")[0]["x"]["label"] == "β₁"


def test_extrema_are_marked(service, finished):
    assert panels(service, finished("sweep"), "show=D") == panels(service, finished("sweep"))
    (point,) = marks(panels(service, finished("sweep"))[0], "points")
    assert (point["label"], point["x"]) == ("maximum", [finished("sweep")["result"]["extrema"]["peak(D)"][0]["at"]])


def test_a_heat_map_holds_each_value_at_its_place_and_says_where_it_cuts(service):
    model = scalar("a + 10*b + 100*c", 0, parameters={"a": 0, "b": 0, "c": 0})
    vary = {"c": [3, 1, 2], "b": [5, 4], "a": spaced(1, 4, 4)}
    chart = plot(service, service.run({"model": model, "time": {"end": 1}, "analysis": sweep(vary, ["y(1)"])})).json()
    ((heat,),) = (panel["marks"] for panel in chart["panels"])
    assert (heat["x"], heat["y"], chart["notes"]) == ([1, 2, 3, 4], [1, 2, 3], ["At b = 5."])
    np.testing.assert_allclose(heat["z"], np.add.outer([150, 250, 350], [1, 2, 3, 4]))


def test_peak_stands_against_late_phase(service, finished):
    panel, indices = panels(service, finished("secant"))[1], finished("secant")["result"]["indices"]
    printed = {in_print(indices)(name): own for name, own in indices.items()}
    for bars, time in zip(marks(panel, "bars"), (5, 30), strict=True):
        assert bars["label"] == f"t = {time}"
        assert bars["x"] == [printed[name][f"D({time})"] for name in panel["y"]["categories"]]
    assert marks(panels(service, finished("prcc"))[0], "line")[0]["x"] == [1, 3, 5, 7, 9]


def test_a_branch_changes_its_line_at_the_bifurcation(service, finished):
    lines = marks(panels(service, finished("bifurcation"), "show=D")[0], "line")
    ends = {line["x"][end] for line in lines if line["label"] == "stable" for end in (0, -1)}
    assert {point["at"] for point in finished("bifurcation")["result"]["points"]} <= ends


def test_thinning_keeps_a_spike_a_dip_and_a_gap():
    values = np.sin(np.linspace(0, 9, 1_000_003))
    values[[123_457, 500_001, 999_999]] = 5, np.nan, -5
    assert {0, 123_457, 500_001, 999_999, 1_000_002} <= set(outline(values))
    assert len(outline(values)) <= 3002


def test_a_million_points_are_thinned_outside_the_api(service):
    model = scalar("a*(1 - a)", 0, parameters={"a": 0})
    analysis = sweep({"a": spaced(0, 1, 1_000_000)}, ["y(1)"])
    run = service.run({"model": model, "time": {"end": 1}, "analysis": analysis})
    (line,) = marks(panels(service, run)[0], "line")
    assert len(line["x"]) <= 3002
    np.testing.assert_allclose(line["y"], np.multiply(line["x"], 1 - np.array(line["x"])), atol=1e-12)
    assert "a = 0.5" in texts(service, run)
    assert not [
        found for found in service.family()[0].memory_maps() if "matplotlib" in found.path or "llvm" in found.path
    ]
    service.client.delete(run["links"]["self"])


@pytest.mark.parametrize(
    ("model", "analysis"),
    [
        (scalar("a*y^2", parameters={"a": 1}), sweep({"a": [3, 4]})),
        (scalar("a*y^2", parameters={"a": 1}), sweep({"a": [3, 4], "initial.y": [1, 2]}, ["y(1)"])),
        (scalar("a*y", parameters={"a": 1}), sweep({"a": [1, 1]}, trajectories=True)),
        (scalar("-a*y", 0, parameters={"a": 1}), {"kind": "sensitivity"}),
        (scalar("a", parameters={"a": 1}), {"kind": "stability"}),
        (scalar("a + y^2", parameters={"a": 1}), {"kind": "bifurcation", "vary": {"a": {"from": 1, "to": 2}}}),
        (scalar("0", -1e305), {"kind": "simulate"}),
    ],
)
def test_results_with_little_or_nothing_to_draw(service, model, analysis):
    run = service.run({"model": model, "time": {"end": 1}, "analysis": analysis})
    assert texts(service, run)
    assert texts(service, run, "log=true")
    assert service.client.get(run["links"]["csv"]).is_success


def test_a_figure_carries_warnings_and_names_as_text(service):
    model = {"equations": {"_β": "-a*_β"}, "parameters": {"a": 1}, "initial": {"_β": 1}}
    data = {"csv": "t,_β,<script>$\\frac$\n1,0.4,1\n2,0.1,1\n3,0.05,1"}
    run = service.run({"model": model, "analysis": {"kind": "fit", "data": data, "estimate": {"a": [0, 2]}}})
    assert any("ignored_data" in text and "<script>$" in text for text in texts(service, run))
    assert texts(service, service.run({"model": model, "time": {"end": 1}})).count("_β") == 2


@pytest.mark.parametrize("format", ["json", "png"])
@pytest.mark.parametrize(
    ("kind", "query", "message"),
    [
        ("simulate", "show=d", "Did you mean 'D'"),
        ("simulate", "phase=S", "two"),
        ("secant", "phase=S,D", "phase plane"),
    ],
)
def test_mistakes_name_the_parameter(service, finished, kind, query, message, format):
    (error,) = plot(service, finished(kind), query, format).json()["errors"]
    assert error["parameter"] == query.partition("=")[0]
    assert message in error["detail"]


def test_a_stuck_painter_blocks_nothing_a_dead_one_is_replaced_and_none_outlives_the_api(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1) as service, ThreadPoolExecutor() as threads:
        run = service.run({"model": "sdtr"})
        assert texts(service, run)
        (painter,) = service.painters()
        painter.suspend()
        stuck = [threads.submit(plot, service, run, "", "svg") for _ in range(2)]
        wait_for(lambda: any(reply.done() for reply in stuck))
        assert service.run({"model": "phtq"})["status"] == "succeeded"
        painter.kill()
        assert sorted(reply.result().status_code for reply in stuck) == [200, 503]
        assert texts(service, run)
        everybody = service.family()
        service.popen.kill()
        wait_for(lambda: not any(is_alive(process) and "valkey" not in process.name() for process in everybody))
        for process in filter(is_alive, everybody):
            process.kill()


def test_a_readers_words_stay_text_in_each_format(service, finished):
    words = {"title": "$\\frac{tau$ <b>&", "xlabel": "cost in $ or $", "ylabel": "a\\$b_1^2"}
    query = urlencode(words | {"width": 3.5})
    assert set(words.values()) <= set(texts(service, finished("simulate"), query))
    assert imread(io.BytesIO(plot(service, finished("simulate"), query, "png").content)).shape[1] == 700
    pdf = plot(service, finished("simulate"), query, "pdf")
    assert pdf.headers["content-type"] == "application/pdf"
    assert re.search(rb"^%PDF.*/MediaBox \[ 0 0 252 .*/FontFile2", pdf.content, re.DOTALL)
    assert pdf.content == plot(service, finished("simulate"), query, "pdf").content
    for wrong in ("width=100", "width=nan", f"title={'x' * 201}"):
        assert plot(service, finished("simulate"), wrong, "pdf").status_code == 422
