"""What many tests share. All data in the tests are synthetic."""

import os
import sys
from pathlib import Path

import pytest

import sfxt_infer as sx
from sfxt_infer.cli.main import main
from sfxt_infer.runtime.compiled import make_room
from sfxt_infer.sampling.diagnostics import load_arviz

ROOT = Path(__file__).parents[1]
os.environ.setdefault("MPLBACKEND", "Agg")
load_arviz()  # before any test imports corner, since workers that do so together race to record ArviZ's daily notice


@pytest.fixture(scope="session", autouse=True)
def _cache(tmp_path_factory):
    """One cache for the run, which its workers share, so that the user's own is left alone."""
    base = tmp_path_factory.getbasetemp()
    os.environ.setdefault(
        "SFXT_INFER_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    )


@pytest.fixture(scope="module", autouse=True)
def _room_for_code():
    """Tests that call jax.jit themselves fill a process as fits do."""
    make_room()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def example():
    """The README's example, fitted."""
    return sx.fit(ROOT / "data/synthetic_barrier.csv", source=ROOT / "data/synthetic_source.toml", ess=400)


@pytest.fixture(scope="session")
def lognormal_example():
    """The same, with no allowance for a departure from log-normal clumps."""
    data = ROOT / "data"
    return sx.fit(data / "synthetic_barrier.csv", source=data / "synthetic_source.toml", ess=400, free_spectrum=False)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder. Returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sfxt_infer.cli.progress.LONGEST_SILENCE", float("inf"))  # so that no text rests on a timing

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sfxt-infer", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return (end.value.code, *capsys.readouterr())

    return run
