"""SBML in files, for the command and for Python."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import lagwave as library
from tests.documents import DECAY, document

TEXT = document(*DECAY, name="Größe – α")
WANTED = pytest.approx([3 * np.exp(-1)])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.xml", TEXT.encode()),
        ("m.SBML", TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        ("m.xml", TEXT.replace("UTF-8", "UTF-16").encode("utf-16")),
        ("m.xml", TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1", "xmlcharrefreplace")),
        ("m.txt", f"\n  {TEXT}".encode()),
        ("m", TEXT.partition("\n")[2].encode()),
    ],
)
def test_a_file_as_people_save_it(lagwave, name, content):
    ended = lagwave(f"run {name} --set k=1 --set time.at=[1]", {name: content})
    assert (ended.stderr, json.loads(ended.stdout)["series"]["A"]) == ("", WANTED)
    assert 'name="Größe – α"' in library.to_sbml(Path(name))


def test_python_takes_a_path_or_the_text(tmp_path):
    (path := tmp_path / "m.xml").write_text(TEXT, encoding="utf-8")
    for model in (path, str(path), TEXT, {"sbml": path, "nonnegative": False}):
        assert library.simulate(model, times=[2])["series"]["A"] == WANTED
    assert library.run({"model": path, "time": {"at": [2]}})["series"]["A"] == WANTED
    with pytest.warns(library.ResultWarning, match="lasts for 100"):
        assert library.run(path)["t"][-1] == 100


@pytest.mark.parametrize("model", ["m.xml", "{sbml: m.xml, nonnegative: false}"])
def test_a_scenario_file_names_a_document_beside_it(lagwave, model):
    Path("study").mkdir()
    files = {"study/m.xml": TEXT.encode(), "study/s.yaml": f"model: {model}\ntime: {{at: [2]}}".encode()}
    assert json.loads(lagwave("run study/s.yaml", files).stdout)["series"]["A"] == WANTED
    assert library.run("study/s.yaml")["series"]["A"] == WANTED
    assert "would overwrite" in lagwave("export study/s.yaml -o study/m.xml").stderr
    assert Path("study/m.xml").read_bytes() == files["study/m.xml"]


@pytest.mark.parametrize(
    ("content", "words"), [(gzip.compress(b"<sbml/>", mtime=0), "unpack it"), (b"<!DOCTYPE html><html/>", "a web page")]
)
def test_a_download_that_is_not_yet_the_document(lagwave, content, words):
    assert words in lagwave("run m.xml", {"m.xml": content}).stderr


def test_export(lagwave):
    assert lagwave("export sdtr --set tau=2").stdout == library.to_sbml("sdtr", parameters={"tau": 2})
    files = {"m.txt": b"y' = q; y(0) = 0", "q.csv": b"t,q\n0,0\n2,2"}
    assert lagwave("export m.txt --input q=q.csv -o m.xml", files).returncode == 0
    assert library.simulate("m.xml", times=[2])["series"]["y"] == pytest.approx([2])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("export saq -o new.xml", "ordinary derivatives only"),
        ("export sir -o new.csv", "must end in .xml"),
        ("export sir -o absent/new.xml", "cannot write"),
        ("export m.xml -o m.xml", "would overwrite"),
        ("run m.xml", "line 1: this is not XML"),
    ],
)
def test_refusals(lagwave, line, words):
    ended = lagwave(line, {"m.xml": b"404 Not Found"})
    assert (ended.returncode, words in ended.stderr, [path.name for path in Path().iterdir()]) == (1, True, ["m.xml"])
