import json
import subprocess
from pathlib import Path

import pytest

from service.cli import main


@pytest.fixture
def lagwave(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in a folder of its own, after writing the given files there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in ("LAGWAVE_URL", "LAGWAVE_API_KEY"):
        monkeypatch.delenv(name, raising=False)

    def run(line, files=()):
        for name, content in dict(files).items():
            Path(name).write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return subprocess.CompletedProcess(line, main(line.split()), *capsys.readouterr())

    return run
