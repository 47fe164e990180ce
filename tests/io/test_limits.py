"""Input past the limits is refused with its cause, within a cap on memory and processor time."""

import json
import os
import runpy
import subprocess
import sys

import pytest

HEADER = "time [s],exposure [s],counts\n"
CASES = {
    "cell.csv": (lambda: f"{HEADER}1,1,3\n2,1,{'1' * 10_000}x\n3,1,4\n", "line 3"),
    "cell.qdp": (lambda: f"READ SERR 2\n1 1 3\n2 {'1' * 10_000}x 1\n3 1 4\n", "line 3"),
    "rule.csv": (lambda: "-" * 19_000 + "x\n", "no data"),
    "line.csv": (lambda: "1," * 2_000_000, "limit of 20,000"),
    "line.qdp": (lambda: "READ SERR 1\n" + "1 " * 2_000_000, "limit of 20,000"),
    "rows.csv": (lambda: HEADER + "1,1,3\n" * 1_000_001, "1,000,001 rows"),
    "blank.csv": (lambda: HEADER + "\n" * 20_000_000, "limit of 1,000,000"),
    "wide.csv": (lambda: ("1," * 5000 + "\n") * 5000, "limit of 20,000,000"),
    "counts.csv": (lambda: f"{HEADER}1,1,3\n2,1,1e19\n", "line 3: the count is over the limit"),
    "bins.csv": (lambda: "low,high,counts\n1e34,1e35,1e19\n1e35,1e36,4\n", "the count is over the limit"),
    "lists.toml": (lambda: "tau = " + "[" * 5000 + "]" * 5000, "nested"),
    "tables.toml": (lambda: "tau = " + "{a = " * 5000 + "1" + "}" * 5000, "limit"),
    "keys.toml": (lambda: "a." * 5000 + "a = 1", "nested"),
    "shallow.toml": (lambda: "name = " + "[" * 100 + "]" * 100, "nested"),
    "digits.toml": (lambda: "tau = " + "1" * 5000, "line 1: the number is over the limit"),
    "hex.toml": (lambda: "name = 0x" + "f" * 5000, "line 1: the number is over the limit"),
    "large.toml": (lambda: "#\n" * 2_000_000, "limit of 2 MB"),
}
CHILD = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (25, 25))
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.reader import read
for name in sys.argv[1:]:
    try:
        (read_source if name.endswith("toml") else read)(name)
    except InputError as error:
        print(json.dumps([name, str(error)]), flush=True)
"""


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    pytest.importorskip("resource")
    folder = tmp_path_factory.mktemp("limits")
    for name, (content, _) in CASES.items():
        (folder / name).write_text(content(), encoding="utf-8")
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread's buffers would count against the cap
    done = subprocess.run(
        [sys.executable, "-c", CHILD, *CASES], cwd=folder, capture_output=True, text=True, env=one_thread
    )
    return dict(map(json.loads, done.stdout.splitlines())), done.stderr


@pytest.mark.parametrize("name", CASES)
def test_it_is_refused_in_a_few_words(refusals, name):
    messages, errors = refusals
    assert name in messages, errors[-500:]
    assert CASES[name][1] in messages[name]
    assert len(messages[name]) < 400


def test_damaged_files_are_read_soundly_or_refused(root, tmp_path):
    outcomes, faults = runpy.run_path(str(root / "benchmarks/fuzz.py"))["fuzz"](600, 0, tmp_path)
    assert faults == []
    assert min(outcomes["read"], outcomes["refused"]) > 100
