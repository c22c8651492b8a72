"""Running commands inside the test process, which saves their start-up."""

from collections.abc import Callable
from pathlib import Path
from subprocess import CompletedProcess

import pytest

from feabl.cli import dispatch


@pytest.fixture
def command(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> Callable[..., CompletedProcess[str]]:
    """`command("run a.toml --out b", status=0)` runs in an empty folder and checks the exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line: str, status: int = 0) -> CompletedProcess[str]:
        try:
            code = dispatch(line.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return CompletedProcess(line, status, out, err)

    return run
