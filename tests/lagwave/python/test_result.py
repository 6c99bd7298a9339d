"""A result's frames, figures and files are the service's."""

import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lagwave
from lagwave.analysis.exports import tables_of
from lagwave.python.result import opened
from tests.scenarios import EVERY_KIND, scalar, spaced, sweep

pytestmark = pytest.mark.filterwarnings("ignore::lagwave.ResultWarning")
FAILING = {
    "model": scalar("a*y^2", parameters={"a": 1}),
    "time": {"at": [1, 2]},
    "analysis": sweep({"a": spaced(-1, 1, 9000)}, ["final(y)"], trajectories=True),
}
SCENARIOS = EVERY_KIND | {"failing": FAILING}
result_of = cache(lambda name: lagwave.run(SCENARIOS[name]))


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_frame_is_the_services_table(service, finished, name):
    run = finished(name) if name in EVERY_KIND else service.run(FAILING)
    for table in [None, *tables_of(opened(result_of(name)))]:
        text = service.client.get(run["links"]["csv"] + (f"&table={table}" if table else "")).content
        theirs = pd.read_csv(io.BytesIO(text)).drop(columns="seconds", errors="ignore")
        ours = result_of(name).to_pandas(table).drop(columns="seconds", errors="ignore")
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("name", [name for name in EVERY_KIND if name != "compare"])
@pytest.mark.slow
def test_files_and_charts_are_the_services(service, finished, tmp_path, name):
    links = finished(name)["links"]
    for file, link in {"a.json": "result", "a.csv": "csv", "a.svg": "plot"}.items():
        result_of(name).save(tmp_path / file)
        assert (tmp_path / file).read_bytes().rstrip() == service.client.get(links[link]).content.rstrip()


def test_a_figure_is_matplotlibs_own():
    result = result_of("simulate")
    (axes,) = result.plot(["D", "S"], log=True).axes
    assert (axes.get_yscale(), axes.lines[0].get_ydata().tolist()) == ("log", result["series"]["D"].tolist())
    assert result.plot(phase=("S", "D")).axes[0].get_xlabel() == "S"
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result, folder: result.to_pandas("peak"), "^table: .* Did you mean 'peaks'"),
        (lambda result, folder: result.plot("X"), "^show: unknown name 'X'"),
        (lambda result, folder: result.save(folder / "a.xlsx"), "must end in .json"),
        (lambda result, folder: result.save(folder / "a.png", "peaks"), "^table: this is for a .csv"),
        (lambda result, folder: result.save(folder / "a.csv", log=True), "^log: this is for a .svg"),
        (lambda result, folder: result.save(folder / "a.png", dip=90), "Did you mean 'dpi'"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(tmp_path, call, message):
    with pytest.raises(lagwave.InvalidInput, match=message):
        call(result_of("simulate"), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_it_is_a_dict_with_a_short_repr_that_survives_pickling_and_repeats():
    result = result_of("failing")
    assert isinstance(result, dict)
    assert repr(result).endswith("tables: series, metrics, extrema; warnings: none>")
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_equal(lagwave.run(copy.request), copy)
