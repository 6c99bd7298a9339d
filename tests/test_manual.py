"""Runs the lines that the manual shows."""

import codeop
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from scripts.pictures import tutorial_blocks
from tests.harness import DEADLINE, LAGWAVE, environment
from tests.scenarios import EVERY_KIND

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
languages = pytest.mark.languages


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def output(command, text, folder):
    variables = environment(no_proxy="*", PATH=f"{Path(LAGWAVE).parent}:{os.environ['PATH']}")
    ended = subprocess.run(
        command, input=text, cwd=folder, env=variables, capture_output=True, text=True, timeout=DEADLINE
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    return ended.stdout


def test_the_notebook(tmp_path):
    printed = output([sys.executable, "-"], block("python.md", "python"), tmp_path)
    assert "184.5495" in printed
    assert printed.splitlines()[-1].endswith("[False, False, False]")


def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path):
    assert output([sys.executable, "-"], tutorial_blocks("python"), tmp_path) == tutorial_blocks("text")
    page, pasted = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), ""
    for line in "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)).splitlines():  # as Python's prompt reads
        pasted = "" if codeop.compile_command(pasted + line) else f"{pasted}{line}\n"
    shown = re.findall(r"pictures/([\w.-]+)", page)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(shown)


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_commands(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    assert '"kind":"simulate"' in output(["sh", "-e"], block("command-line.md", "sh"), tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["fit.png", "orbit.svg", "sweep.csv", "sweep.png"]


def test_the_commands_for_sbml(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    output(["sh", "-e"], block("sbml.md", "sh"), tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["repressor.png", "sdtr.xml"]


@pytest.mark.parametrize(
    ("language", "command"),
    [
        ("python", [sys.executable, "-"]),
        pytest.param("r", ["Rscript", "-"], marks=languages),
        pytest.param("js", ["node", "--no-warnings", "--input-type=module"], marks=languages),
    ],
)
def test_the_clients(service, tmp_path, language, command):
    lines = block("integration.md", language).replace("http://127.0.0.1:8000", service.url)
    assert "158.4765" in output(command, lines, tmp_path)


@languages
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_r_reads_each_table_as_pandas_does(service, finished, tmp_path, kind):
    (tmp_path / "table.csv").write_bytes(text := service.client.get(finished(kind)["links"]["csv"]).content)
    script = 'x <- read.csv("table.csv"); cat(dim(x), format(sum(Filter(is.numeric, x), na.rm = TRUE), digits = 17))'
    table = pd.read_csv(io.BytesIO(text))
    wanted = [*table.shape, table.select_dtypes("number").sum().sum()]
    assert list(map(float, output(["Rscript", "-"], script, tmp_path).split())) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
