import codecs
import json
import os
import pty
import signal
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from tests.harness import DEADLINE, LAGWAVE, Service, environment, free_port, wait_for
from tests.scenarios import ENDLESS, EVERY_KIND, delay_sweep, scalar, sweep

YAML = """# Décroissance
model:
  equations: {y: -N*y}
  parameters: {N: 5e-1}
  initial: {y: 1}
time: {at: [2]}
solver: {rtol: 1e-10}
"""
FIT = {
    "model": {"equations": {"Größe": "a"}, "parameters": {"a": 1}, "initial": {"Größe": 0}},
    "analysis": {"kind": "fit", "estimate": {"a": [0, 2000]}, "starts": 2},
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_yaml_as_people_save_it(lagwave, encoding):
    ended = lagwave("run s.yml", {"s.yml": YAML.replace("\n", "\r\n").encode(encoding)})
    assert json.loads(ended.stdout)["series"]["y"] == pytest.approx([0.36787944117144233], abs=1e-10)
    assert ("read as cp1252" in ended.stderr) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac_roman", "cp850"])
def test_observations_in_any_usual_encoding(lagwave, encoding):
    sheet = "Zählung;\r\nt;größe\r\n1;1\u00a0000,5\r\n2;2\u00a0001\r\n".encode(encoding)
    ended = lagwave("run s.json --data d.csv", {"s.json": FIT, "d.csv": sheet})
    assert json.loads(ended.stdout)["estimates"]["a"]["value"] == pytest.approx(1000.5)


def test_the_scenarios_settings_for_csv_apply_to_the_file(lagwave):
    scenario = """{model: {equations: {y: a}, parameters: {a: 1}, initial: {y: 0}},
      analysis: {kind: fit, estimate: {a: [0, 9]}, data: {columns: {случаи: y}, start_date: 2020-01-01}}}"""
    sheet = "date,случаи\n2020-01-02,3\n2020-01-04,9\n".encode("cp1251")
    ended = lagwave("run s.yaml --data d.csv", {"s.yaml": scenario.encode(), "d.csv": sheet})
    assert json.loads(ended.stdout)["estimates"]["a"]["value"] == pytest.approx(3)


@pytest.mark.parametrize("kind", ["family", "sobol", "stability", "fit"])
def test_local_files_equal_the_services(lagwave, service, kind):
    formats = ("json", "csv", "svg", "png")
    for name, url in (("here", ""), ("there", f"--url {service.url}")):
        outputs = " ".join(f"--output {name}.{format}" for format in formats)
        ended = lagwave(f"run s.json {url} {outputs} --dpi 50", {"s.json": EVERY_KIND[kind]})
        assert (ended.returncode, ended.stdout) == (0, "")
        assert ("warning (not_converged)" in ended.stderr) >= (kind == "sobol")
    for format in formats:
        assert Path(f"here.{format}").read_bytes() == Path(f"there.{format}").read_bytes()
    assert Path("here.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"model": scalar("y^2"), "time": {"end": 2}}, "the run failed (blow_up): "),
        ({"model": "sdtr", "parameters": {"bta1": 1}}, "Did you mean 'beta1'?"),
        ({"model": "sdtr", "tim": {}}, "Did you mean 'time'?"),
        ({"model": scalar("2 y"), "time": {"end": 1}}, "\n  2 y\n"),
    ],
)
def test_a_failure_has_its_cause_and_leaves_an_older_file_alone(lagwave, service, remote, scenario, message):
    ended = lagwave("run s.json -o old.csv" + f" --url {service.url}" * remote, {"s.json": scenario, "old.csv": b"old"})
    assert (ended.returncode, Path("old.csv").read_text()) == (1, "old")
    assert message in ended.stderr


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("run missing.json", b"", "cannot read missing.json: No such file"),
        ("run s.json", b" ", "s.json is empty"),
        ("run s.json", b'{"model": "sdtr",}', "s.json: the file is not valid JSON"),
        ("run s.json", b"[]", "must hold a scenario"),
        ("run s.json", codecs.BOM_UTF16_LE + b"{", "not valid utf-16"),
        ("run s.json", b"PK\x03\x04", "Save the sheet as CSV"),
        ("run s.json --encoding klingon", b"\xe4", "no encoding 'klingon'"),
        ("run s.yaml", b"model: sdtr\nmodel: saq", "line 2, column 1: found duplicate key"),
        ("run s.yaml", b"model:\n\tequations: {}", "Indent with spaces"),
        ("run s.yaml", b"model: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("run s.yaml", b"model: &a [*a]", "cannot be read as a scenario"),
        ("run s.yaml --data s.yaml", b"model: sdtr", "--data is for a fit"),
        ("run s.yaml -o out.jpg", b"model: sdtr", "must end in .json, .csv, .svg, .png or .pdf"),
        ("run sdtr -o a.pdf --width 20", b"", "width: this must be less than or equal to 14.0."),
        ("run s.yaml -o nowhere/out.csv", b"model: sdtr", "no folder nowhere"),
        ("run s.json -o s.json", b'{"model": "sdtr"}', "would overwrite an input"),
        ("run s.yaml --log", b"model: sdtr", "--log is for a figure"),
        ("run s.yaml -o a.png --dpi 5", b"model: sdtr", "dpi: this must be"),
        ("run sdt", b"", "no such model in the catalogue. Did you mean 'sdtr'?"),
        ("run sdtr --set tau", b"", "--set takes a name and a value"),
        ("run sdtr --set bta1=1", b"", "Did you mean 'beta1'?"),
        ("run sdtr --set tau=two", b"", "parameters.tau: this must be a number"),
        ("run sdtr --set model.x=1", b"", "the scenario has no 'x' there"),
        ("models sdt", b"", "Did you mean 'sdtr'?"),
    ],
)
def test_mistakes_on_the_command_line(lagwave, line, content, message):
    ended = lagwave(line, {"s.json": content, "s.yaml": content})
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message in ended.stderr


def test_an_output_that_cannot_be_made_does_not_lose_the_result(lagwave):
    ended = lagwave("run s.json -o a.png -o a.csv --show X", {"s.json": {"model": "sdtr"}})
    saved = Path(ended.stderr.rpartition("saved in ")[2].rstrip(".\n"))
    assert (ended.returncode, json.loads(saved.read_text())["kind"]) == (1, "simulate")
    assert sorted(path.name for path in Path().iterdir() if path.is_file()) == ["a.csv", "s.json"]


def test_models(lagwave, service):
    listing = lagwave("models").stdout
    assert [line.split()[0] for line in listing.splitlines()][-2:] == ["seir-age", "sir"]
    assert lagwave(f"models --url {service.url}").stdout == listing
    assert "Delay from contact" in lagwave("models sdtr").stdout


def test_a_service_that_is_away_or_needs_a_key(lagwave, monkeypatch, tmp_path):
    assert "cannot reach" in lagwave(f"models --url 127.0.0.1:{free_port()}").stderr
    with Service("--data-dir", tmp_path / "data", "--workers", 0, LAGWAVE_API_KEYS="secret") as service:
        monkeypatch.setenv("LAGWAVE_URL", service.url)
        assert "LAGWAVE_API_KEY" in lagwave("models").stderr
        monkeypatch.setenv("LAGWAVE_API_KEY", "secret")
        assert "sdtr" in lagwave("models").stdout


@pytest.mark.parametrize("remote", [False, True])
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_work(service, tmp_path, remote):
    (tmp_path / "s.json").write_text(json.dumps(ENDLESS if remote else delay_sweep(10_000_000)))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    command = [LAGWAVE, "run", tmp_path / "s.json", *["--url", service.url] * remote]
    with subprocess.Popen(command, stderr=theirs, env=environment()) as process, open(ours, "rb", 0) as terminal:
        os.close(theirs)
        wait_for(lambda: (b" 0/1 " if remote else b"%|") in terminal.read(4096))
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE) == 130
    if remote:
        assert service.client.get("/v1/runs?limit=1").json()["runs"][0]["status"] == "cancelled"


@pytest.mark.parametrize("remote", [False, True])
def test_failed_points_are_mentioned(lagwave, service, remote):
    scenario = {"model": scalar("y^2"), "time": {"end": 2}, "analysis": sweep({"initial.y": [0, 1]})}
    ended = lagwave("run s.json -o a.csv" + f" --url {service.url}" * remote, {"s.json": scenario})
    assert "1 of 2 points failed, and have no values. The first is point 1: y or its rate" in ended.stderr


def test_a_figure_and_equations_for_a_paper(lagwave, tmp_path):
    assert lagwave("run sdtr -o a.svg --title $5&<b> --ylabel people --width 3.5").returncode == 0
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert [part in drawn for part in ('width="252pt"', ">$5&amp;&lt;b&gt;<", ">people<")] == [True] * 3
    lagwave("export m.txt -o a.tex", {"m.txt": b"y' = -beta*y\ny(0) = 1\nbeta = 2\nevent at 1; set y = 1"})
    assert (tmp_path / "a.tex").read_text().startswith("% The model's events are not shown.\n\\begin{aligned}")


def test_an_id_and_set_take_the_place_of_a_file(lagwave):
    scenario = {"model": "sdtr", "parameters": {"tau": 2}, "initial": {"D": 90}, "time": {"at": [1, 5]}}
    scenario["solver"] = {"method": "radau", "rtol": 1e-6}
    sets = "--set tau=2 --set initial.D=90 --set time.at=[1,5] --set solver.method=radau --set solver.rtol=1e-6"
    assert lagwave(f"run sdtr {sets}").stdout == lagwave("run s.json", {"s.json": scenario}).stdout != ""
    sets = "--set analysis.kind=sweep --set analysis.vary.initial.D=[1,2] --set analysis.metrics=[D(0)]"
    assert json.loads(lagwave(f"run sdtr {sets} --set analysis.vary.initial.D.1=7").stdout)["metrics"] == {
        "D(0)": [1, 7]
    }


@pytest.mark.parametrize("remote", [False, True])
def test_a_terminal_gets_a_summary(lagwave, service, monkeypatch, remote):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    line = "run sdtr" + f" --url {service.url}" * remote
    rows = [row.split() for row in lagwave(line).stdout.splitlines()]
    assert (rows[0], rows[1][:3], rows[12][0], rows[12][2]) == (
        ["series", "(301", "rows)"],
        ["t", "S", "D"],
        "30",
        "18.8691",
    )
    assert len(rows) < 30
    assert lagwave(f"{line} --set analysis.kind=stability").stdout.startswith("R0 = 2.7737\n")
    assert json.loads(lagwave(f"{line} -o -").stdout)["kind"] == "simulate"


@pytest.mark.parametrize(
    ("arguments", "unloaded"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["run", "sdtr"], {"fastapi", "httpx", "matplotlib", "redis", "scipy.integrate"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unloaded):
    command = [sys.executable, "-X", "importtime", "-m", "lagwave", *arguments]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True, env=environment()).stderr.split())
    assert (unloaded | {"argparse"}) & loaded == {"argparse"}
