"""Each command, as a user runs it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sfxt_infer as sx


def test_fit_then_report_then_refit_to_the_same_draws(command, root):
    arguments = (
        "fit",
        root / "data/synthetic_barrier.csv",
        "--source",
        root / "data/synthetic_source.toml",
        "--ess",
        400,
        "--seed",
        5,
        "--out",
        "out",
    )
    status, out, progress = command(*arguments)
    assert status == 0
    assert "mdot_omega" in out
    assert "Sampling" in progress
    assert {"posterior.nc", "corner.pdf", "fit.png", "report.html", "table.tex"} < {
        path.name for path in Path("out").iterdir()
    }

    status, _, error = command(*arguments)
    assert status == 2
    assert "--overwrite" in error
    assert "Sampling" not in error

    page = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert command("report", "out")[0] == 0
    assert Path("out/report.html").read_bytes() == page

    assert "The draws are the same" in command("refit", "out", "--out", "again")[1]
    assert sx.load("again").idata.posterior.equals(sx.load("out").idata.posterior)


def test_bad_input_writes_nothing(command):
    Path("bad.csv").write_text("l_low [erg/s],l_high [erg/s],counts\n1e34,1e35,5\n1e35,1e36,-2\n")
    status, out, error = command("fit", "bad.csv", "--out", "out")
    assert (status, out) == (2, "")
    assert "line 3" in error
    assert not Path("out").exists()


def test_simulated_files_say_so_and_read_back(command):
    law = "--rho", 8, "--sigma", 4
    assert command("simulate", "--out", "h.csv", *law, "--m0-over-tau", 1e12, "--samples", 300)[0] == 0
    assert Path("h.csv").read_text().startswith("# SYNTHETIC")
    assert sx.read("h.csv").counts.sum() == 300
    assert command("simulate", "--out", "h.csv", *law, "--scale", 1e32)[0] == 2

    assert (
        command("simulate", "--out", "c.csv", *law, "--scale", 1e-4, "--tau", 1000, "--bins", 10, "--snapshots", 7)[0]
        == 0
    )
    assert (
        command("simulate", "--out", "d.csv", *law, "--scale", 1e-4, "--tau", 500, "--like", "c.csv", "--seed", 1)[0]
        == 0
    )
    assert len(sx.read("c.csv")) == 70
    assert np.array_equal(sx.read("d.csv").time, sx.read("c.csv").time)


@pytest.mark.parametrize(
    "options", [["--sigma", 4], ["--scale", 1], ["--sigma", 0.01, "--scale", 1e32], ["--sigma", 1, "--scale", -1]]
)
def test_simulate_refuses_an_incomplete_law(command, options):
    status, _, error = command("simulate", "--out", "h.csv", "--rho", 3, *options)
    assert status == 2
    assert error.startswith("Error: ")


def test_grid_prints_json_and_draws_the_posterior(command, root):
    status, out, _ = command(
        "grid",
        root / "data/synthetic_igr_j17544.csv",
        "--json",
        "--rho",
        "4,8,16",
        "--sigma",
        "3,4,5",
        "--plot",
        "g.png",
    )
    assert status == 0
    assert json.loads(out)["chi2"] == pytest.approx(np.min(json.loads(out)["grid"]["chi2"]))
    assert Path("g.png").stat().st_size > 10_000


def test_help_imports_nothing_slow():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sfxt_infer", "--help"], capture_output=True, text=True
    )
    assert "calibrate" in run.stdout
    assert not {line.split("|")[-1].strip() for line in run.stderr.splitlines()} & {"jax", "numpy", "astropy"}
