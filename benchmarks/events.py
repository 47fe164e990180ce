"""Time and peak memory of binning synthetic events, beside astropy reading the file for one NumPy histogram.

python benchmarks/events.py [EVENTS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MAKE = """
import sys, numpy as np
from astropy.io import fits
n, rng = int(sys.argv[2]), np.random.default_rng(0)
# As wide as a row of XMM-Newton's pn camera, and out of time order, as merged chips are.
rows = np.zeros(n, [("TIME", "f8"), ("X", "i4"), ("Y", "i4"), ("PI", "i2"), ("CCDNR", "u1"), ("REST", "u1", 26)])
rows["TIME"], rows["PI"], rows["CCDNR"] = rng.uniform(0, 1e5, n), rng.integers(200, 12000, n), 4
start = np.arange(0, 1e5, 100)
good = fits.BinTableHDU(np.rec.fromarrays([start, start + 95], names="START,STOP"), name="STDGTI04")
events = fits.BinTableHDU(rows, fits.Header({"TELESCOP": "XMM", "INSTRUME": "EPN"}), name="EVENTS")
fits.HDUList([fits.PrimaryHDU(), events, good]).writeto(sys.argv[1])
"""
BASELINE = "import sys, numpy; from astropy.io import fits; numpy.histogram(fits.getdata(sys.argv[1])['TIME'], 10_000)"


def measure(*arguments):
    """Output, seconds and peak GB of a Python process."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as child:
        output, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return output, time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


if __name__ == "__main__":
    events = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "synthetic.evt"
        measure("-c", MAKE, path, events)
        _, base, base_memory = measure("-c", BASELINE, path)
        output, seconds, memory = measure(
            "-m", "sfxt_infer", "inspect", path, "--json", "--bin", 10, "--energy", "0.5,10"
        )
        size = path.stat().st_size / 1e6
    print(f"{events:,} events in {size:.0f} MB, of which {json.loads(output)['total_counts']:,} were binned")
    print(
        f"{seconds:.1f} s and {memory:.2f} GB: {seconds / base:.1f} and {memory / base_memory:.1f} times the baseline's"
    )
    sys.exit(events <= 10_000_000 and (seconds > 30 or memory > 2))
