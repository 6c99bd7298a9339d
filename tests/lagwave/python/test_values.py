"""pandas and NumPy objects, wherever a mapping, a list or data goes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lagwave
from tests.scenarios import scalar

DECAY = scalar("-k*y", 10, parameters={"k": 1})
DAYS = np.array([0, 1, 2, 4, 7])
SEEN = 10 * np.exp(-0.25 * DAYS)
DATES = pd.Timestamp("2021-03-04") + pd.to_timedelta(DAYS, "D")
GAP = np.where(DAYS == 2, np.nan, SEEN)
DATA = {
    "arrays with a gap": {"t": DAYS, "y": GAP},
    "columns of a frame": {"t": pd.Series(DAYS, list("abcde")), "y": pd.Series(GAP, list("abcde"), "Float64")},
    "a record array": np.rec.fromarrays([DAYS, SEEN], names="t,y"),
    "a frame": pd.DataFrame({"t": DAYS, "y": GAP}),
    "rows that were picked": pd.DataFrame({"day": DAYS, "y": SEEN}).iloc[[4, 1, 3]],
    "an index of times": pd.DataFrame({"y": SEEN}, DAYS),
    "an index that is also a column": pd.DataFrame({"t": DAYS, "y": SEEN}).set_index("t", drop=False),
    "a column of dates": pd.DataFrame({"date": DATES, "y": SEEN}),
    "a series on dates": pd.Series(SEEN, DATES, name="y"),
    "other headings": {"csv": pd.DataFrame({"t": DAYS, "in bed": SEEN}), "columns": {"in bed": "y"}},
}


@pytest.mark.parametrize("name", DATA)
def test_data(name):
    assert lagwave.fit(DECAY, DATA[name], {"k": (0, 2)}, starts=2)["estimates"]["k"]["value"] == pytest.approx(0.25)


@pytest.mark.parametrize("kind", [str, lambda path: path, lambda path: {"csv": path}])
def test_data_from_a_file(tmp_path, kind):
    DATA["a frame"].to_csv(path := tmp_path / "seen.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert lagwave.fit(DECAY, kind(path), {"k": [0, 2]}, starts=2)["estimates"]["k"]["value"] == pytest.approx(0.25)


def test_series_and_frames_as_mappings_and_lists():
    result = lagwave.simulate(
        DECAY,
        parameters=pd.Series({"k": 2}),
        times=pd.Series([1, 2]),
        interventions=pd.DataFrame([{"at": 1.5, "add": {"y": 1}}, {"from": 5, "set": {"k": 0}}]),
    )
    assert result["series"]["y"] == pytest.approx([10 * np.exp(-2), 10 * np.exp(-4) + np.exp(-1)])
    ranges = pd.DataFrame({"low": [1], "high": [2]}, ["k"])
    assert lagwave.uncertainty(DECAY, ranges, samples=np.int64(8), end=1).request["analysis"]["ranges"] == {"k": [1, 2]}
    swept = lagwave.sweep(DECAY, {"k": pd.Index([1, 2])}, np.array(["y(1)"]), end=np.float32(1))
    assert swept["metrics"]["y(1)"] == pytest.approx(10 * np.exp([-1, -2]))


def test_pandas_is_optional():
    lines = "import sys; sys.modules['pandas'] = None; import lagwave; lagwave.simulate('sdtr').to_pandas()"
    assert "pip install pandas" in subprocess.run([sys.executable, "-c", lines], capture_output=True, text=True).stderr


def test_a_model_may_be_a_text_or_a_file_and_a_table_a_series(tmp_path):
    (file := tmp_path / "model.txt").write_text(text := "y' = k; y(0) = 0; k = 2")
    for model in (text, file, str(file)):
        assert lagwave.simulate(model, start=5, times=[7])["series"]["y"] == pytest.approx([4])
    model = {"text": "y' = q; y(0) = 0", "tables": {"q": pd.Series([1, 3], index=[0, 2])}}
    assert lagwave.simulate(model, times=[2])["series"]["y"] == pytest.approx([4])
    draws = pd.DataFrame({"k": [1, 2], "initial.y": [10, 20]})
    assert list(lagwave.sweep(text, draws, ["y(1)"], grid=False, end=1)["metrics"]["y(1)"]) == pytest.approx([11, 22])
