"""Every command that writes, when the place is bad, goes bad, or holds the user's own files."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sfxt_infer as sx

ROOT = Path(__file__).parents[2]
DATA, SAVED = ROOT / "data/synthetic_igr_j17544.csv", ROOT / "tests/released/format_1/histogram"
WRITERS = {
    "fit": ["fit", DATA, "--out"],
    "refit": ["refit", SAVED, "--out"],
    "compare": ["compare", DATA, "--out"],
    "calibrate": ["calibrate", DATA, "--out"],
    "batch": ["batch", ROOT / "data/catalogue.toml", "--out"],
    "grid": ["grid", DATA, "--plot"],
    "inspect": ["inspect", DATA, "--plot"],
    "simulate": ["simulate", "--rho", 3, "--clumps", "dirac", "--scale", 1e34, "--edges", "0,1e34,1e36", "--out"],
}


@pytest.fixture
def no_work(monkeypatch):
    def begun(*arguments, **settings):
        pytest.fail("the work began")

    for name in ("api.fit", "studies.simulate.simulate", "studies.paper_grid.grid", "studies.compare.compare"):
        monkeypatch.setattr(f"sfxt_infer.{name}", begun)
    monkeypatch.setattr("sfxt_infer.studies.executors.local_pool", begun)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("place", ["link.png", "link.png/a.png", "file/a.png", f"new/{'n' * 300}.png"], ids=len)
def test_a_bad_place_is_refused_before_the_work(command, no_work, name, place):
    Path("link.png").symlink_to("gone/away")
    Path("file").write_text("mine")
    status, _, error = command(*WRITERS[name], place)
    assert status == 2
    assert place.split("/")[0] in error
    assert sorted(path.name for path in Path().iterdir()) == ["file", "link.png"]


@pytest.mark.parametrize(
    ("name", "marker"),
    [("fit", "summary.json"), ("compare", "compare.json"), ("calibrate", "calibration.json"), ("batch", "batch.json")],
)
def test_overwrite_refuses_another_programs_result(command, no_work, name, marker):
    Path(marker).write_text('{"mine": 1}')
    status, _, error = command(*WRITERS[name], ".", "--overwrite")
    assert (status, json.loads(Path(marker).read_text())) == (2, {"mine": 1})
    assert marker in error


@pytest.mark.parametrize(("name", "file"), [("inspect", "a.png"), ("inspect", "a.pdf"), ("simulate", "a.csv")])
def test_a_single_file_replaces_only_our_own(command, name, file):
    Path(file).write_text("mine")
    for _ in range(2):
        assert command(*WRITERS[name], file, *["--overwrite"] * (name == "simulate"))[0] == 0
    kept = file.replace(".", ".previous-1.")
    assert {path.name for path in Path().iterdir()} == {file, kept}
    assert Path(kept).read_text() == "mine"


def test_a_fit_is_rescued_when_its_place_goes_bad(command, monkeypatch):
    def fit(*arguments, **settings):
        Path("out").symlink_to("gone")
        return sx.load(SAVED)._fit

    monkeypatch.setattr("sfxt_infer.api.fit_problem", fit)
    monkeypatch.setattr("sfxt_infer.report.report.presentation", lambda contents: {})
    status, _, error = command(*WRITERS["fit"], "out")
    (rescued,) = Path().glob("sfxt-infer-rescued-*")
    assert status == 2
    assert rescued.name in error
    assert sx.load(rescued).to_dict() == sx.load(SAVED).to_dict()


def run(script, folder, **environment):
    environment = os.environ | environment
    return subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, check=False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_failed_write_is_an_error_and_leaves_nothing(tmp_path):
    script = f"""
import resource, sfxt_infer as sx
from sfxt_infer.report import report
result, report.presentation = sx.load({str(SAVED)!r}), lambda contents: {{}}
for limit, folder in ((100_000, "before"), (2**18 + 1, "during")):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        result.save(folder)
    except sx.InputError as error:
        print(error)
"""
    done = run(script, tmp_path)
    assert (done.returncode, done.stdout.count(b"File too large")) == (0, 2)
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def windows_1252(tmp_path):
    """The environment of a real locale with that encoding, or else of plain ASCII, which is stricter still."""
    legacy = {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252", "LC_ALL": "C"}
    if shutil.which("localedef"):
        made = subprocess.run(["localedef", "-i", "en_US", "-f", "CP1252", tmp_path / "western"], capture_output=True)
        legacy |= {"LOCPATH": str(tmp_path), "LC_ALL": "western"} if made.returncode == 0 else {}
    return legacy


@pytest.mark.long
def test_the_commands_work_in_a_locale_without_greek(tmp_path, windows_1252):
    shutil.copytree(SAVED, tmp_path / "old", ignore=shutil.ignore_patterns("table.*"))
    summary = json.loads((SAVED / "summary.json").read_text(encoding="utf-8"))
    summary["derived"]["clump_rate"]["flags"].append("τ is assumed")
    (tmp_path / "old/summary.json").write_text(json.dumps(summary), encoding="utf-8")
    (tmp_path / "c.toml").write_text('[[source]]\nname = "γ Cas"\nclass = "Bé"\ndata = [{path = "γ.csv"}]', "utf-8")
    lines = [["report", "old"], [*WRITERS["simulate"], "a.csv"], [*WRITERS["inspect"], "a.svg"]]
    lines += [["batch", "c.toml", "--out", "all"]]
    script = f"""
import locale, sys
from sfxt_infer.cli.main import main
assert "utf" not in locale.getpreferredencoding().lower()
for sys.argv[1:] in {[list(map(str, line)) for line in lines]!a}:
    try:
        main()
    except SystemExit as end:
        print("status", end.code)
"""
    done = run(script, tmp_path, **windows_1252)
    statuses = [line[-1:] for line in done.stdout.splitlines() if line.startswith(b"status")]
    assert statuses == [b"0", b"0", b"0", b"2"], done.stderr
    assert "τ" in (tmp_path / "old/table.ecsv").read_text(encoding="utf-8")
    assert (tmp_path / "old/corner.pdf").exists()
    assert "γ Cas,Bé" in (tmp_path / "all/table.csv").read_text(encoding="utf-8")
