"""Redraws the figures of the manual, by running the code that it shows."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHART = "import lagwave; lagwave.run({!r}).save('stability-chart.png')"


def tutorial_blocks(language: str) -> str:
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))


if __name__ == "__main__":
    for code in (tutorial_blocks("python"), CHART.format(str(ROOT / "examples" / "sdtr-stability-chart.json"))):
        subprocess.run([sys.executable, "-c", code], cwd=ROOT / "docs" / "pictures", check=True)
