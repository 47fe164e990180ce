"""A simulation too large to make is refused at once, in a process whose memory and time are capped."""

import subprocess
import sys

import pytest

HISTOGRAM, CURVE = "--clumps exponential --scale 1e34 --edges 0,1e34,1e36", "--clumps exponential --scale 1"
COMMANDS = {
    "--rho 1e9 --sigma 4 --median 1e35": "at most 100,000",
    "--rho inf --sigma 4 --median 1e35": "at most 100,000",
    "--rho 8 --sigma 1e9 --scale 1e34": "narrower",
    "--rho 1e-9 --clumps exponential --median 1e35": "--scale",
    f"--rho 8 {HISTOGRAM} --samples 1e10": "too many",
    f"--rho 1e4 {HISTOGRAM} --samples 1e6": "too many",
    f"--rho 8 {CURVE} --tau 1e-9": "too many",
    f"--rho 1e4 {CURVE} --tau 1 --bins 1 --bin-width 0.01 --snapshots 900000": "too many",
    f"--rho 8 {CURVE} --tau 1000 --bins 1000000000": "1,000,000 bins",
    "--rho 8 --clumps exponential --scale 1e34 --tau 1000": "ct/s",
}
CALLS = {
    "sx.simulate(law(1e9), edges=[0, 1e34, 1e35], samples=10)": "at most 100,000",
    "sx.simulate(law(8), edges=[0, 1e34, 1e35], samples=1e10)": "too many",
    "sx.simulate(law(8), time=np.arange(1_000_001.0), exposure=1, tau=10)": "1,000,000 rows",
    "law(1e9).sample_path(0, [0.0, 1.0])": "at most 100,000",
}
SCRIPT = f"""
import resource, sys
import numpy as np
import sfxt_infer as sx
from sfxt_infer.cli.main import main

resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
sys.stderr = sys.stdout
law = lambda rho: sx.ShotNoise(rho, sx.DiracClumps())
for line in {list(COMMANDS)}:
    sys.argv[1:] = ["simulate", "--out", "out.csv", *line.split()]
    try:
        main()
    except SystemExit as end:
        assert end.code == 2
for call in {list(CALLS)}:
    try:
        eval(call)
    except ValueError as error:
        print("Error:", error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
@pytest.mark.long
def test_too_large_a_simulation_is_refused(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    errors = [line for line in done.stdout.splitlines() if line.startswith("Error:")]
    for (case, words), error in zip((COMMANDS | CALLS).items(), errors, strict=True):
        assert words in error, case
    assert list(tmp_path.iterdir()) == []
