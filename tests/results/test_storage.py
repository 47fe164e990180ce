"""The output folder: what is saved opens whole, and nothing of the user's is lost."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.report import report

RELEASED = Path(__file__).parents[1] / "released/format_1"
LEDGER = "checksums.sfxt.json"


@pytest.fixture
def shown(monkeypatch):
    """Stands in for the figures and the report. A test changes it to make the next version's."""
    files = {"report.html": "page\n", "methods.tex": "methods\n", "references.bib": "papers\n", "fit.png": b"picture"}
    monkeypatch.setattr(report, "presentation", lambda contents: dict(files))
    return files


@pytest.fixture(scope="module")
def result():
    return sx.load(RELEASED / "histogram")


@pytest.fixture
def saved(result, shown, tmp_path):
    result.save(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def old(tmp_path):
    """A folder with no checksums."""
    return shutil.copytree(RELEASED / "histogram", tmp_path / "old")


def snapshot(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def append(path, text):
    path.write_bytes(path.read_bytes() + text.encode())
    return path.read_bytes()


def test_a_saved_result_opens_whole(example, tmp_path, shown):
    example.save(tmp_path / "new/out")
    again = sx.load(tmp_path / "new/out")
    assert again.to_dict() == example.to_dict()
    assert again._fit.tree.identical(example._fit.tree)
    assert np.array_equal(again.data.counts, example.data.counts)


def test_overwriting_removes_our_stale_files_and_no_others(result, saved, shown):
    for name in ("notes.txt", "light_curve.png"):
        (saved / name).write_text("mine")
    with pytest.raises(sx.InputError, match="--overwrite"):
        result.save(saved)
    del shown["fit.png"]
    result.save(saved, overwrite=True)
    assert (saved / "notes.txt").read_text() == (saved / "light_curve.png").read_text() == "mine"
    assert not (saved / "fit.png").exists()


@pytest.mark.parametrize("name", ["model.toml", "summary.json"])
def test_a_folder_of_another_program_is_refused(result, tmp_path, name):
    (tmp_path / name).write_text('{"format_version": 1}')
    (tmp_path / "table.tex").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(sx.InputError, match=name):
        result.save(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before


def test_edits_survive_report_and_overwrite(result, saved, shown, command):
    edited = {name: append(saved / name, "% mine\n") for name in ("methods.tex", "references.bib")}
    for version in ("second", "third"):
        shown.update({"methods.tex": version, "report.html": version})
        status, _, said = command("report", saved)
        assert status == 0
        assert "methods.tex (see methods.new.tex), references.bib." in said
        assert (saved / "methods.new.tex").read_text() == (saved / "report.html").read_text() == version
    edited["methods.new.tex"] = append(saved / "methods.new.tex", "% mine too\n")
    with pytest.warns(UserWarning, match="work of yours"):
        result.save(saved, overwrite=True)
    assert {name: (saved / name).read_bytes() for name in edited} == edited


def test_an_edited_model_stops_overwrite(result, saved):
    append(saved / "model.toml", "# mine\n")
    before = snapshot(saved)
    with pytest.raises(sx.InputError, match=r"model\.toml was edited"):
        result.save(saved, overwrite=True)
    assert snapshot(saved) == before


@pytest.mark.filterwarnings("ignore:.*work of yours")
@pytest.mark.parametrize("again", ["report", "overwrite"])
def test_a_folder_without_checksums_loses_nothing(result, old, shown, command, again):
    shown |= {"table.tex": "table", "spectrum.png": b"ours"}
    for name in ("report.html", "spectrum.png"):
        (old / name).write_text(f"my {name}")
    before = snapshot(old)
    for _ in range(2):
        command("report", old) if again == "report" else result.save(old, overwrite=True)
    after = snapshot(old)
    assert set(before.values()) <= set(after.values())
    assert all(after[name] == before[name] for name in ("methods.tex", "references.bib", "spectrum.png"))
    assert after["report.html"] == b"page\n"
    # Another fit's numbers must not stay under the name that a paper reads.
    assert (after["table.tex"] == b"table") == (again == "overwrite")
    assert "previous-2" not in after
    assert sx.load(old).to_dict() == result.to_dict()


def test_an_interruption_leaves_the_old_state(result, saved, tmp_path, monkeypatch):
    def interrupt(descriptor):
        if any(tmp_path.rglob(".partial-*/posterior.nc")):
            raise KeyboardInterrupt

    before = snapshot(tmp_path)
    monkeypatch.setattr("os.fsync", interrupt)
    for folder in (saved, tmp_path / "new/out"):
        with pytest.raises(KeyboardInterrupt):
            result.save(folder, overwrite=True)
    assert snapshot(tmp_path) == before


def test_a_failing_figure_does_not_cost_the_draws(result, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "presentation", lambda contents: 1 / 0)
    with pytest.warns(RuntimeWarning, match="draws are saved"):
        result.save(tmp_path / "out")
    assert sx.load(tmp_path / "out").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("summary.json", '{"format_version": 99}', "Upgrade"),
        ("summary.json", '{"format_version": 1}', "damaged"),
        ("summary.json", "{", "damaged"),
        ("posterior.nc", "x", "damaged"),
    ],
)
def test_a_bad_folder_is_refused_clearly(old, name, content, words):
    (old / name).write_text(content)
    with pytest.raises(sx.InputError, match=words):
        sx.load(old)


def test_zeroed_draws_are_refused_and_overwrite_mends_them(result, saved, old):
    whole = (saved / "posterior.nc").read_bytes()
    for start in range(0, len(whole) - 4096, 20_000):
        (saved / "posterior.nc").write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        with pytest.raises(sx.InputError, match=r"posterior\.nc"):
            sx.load(saved)
    with pytest.warns(UserWarning, match="previous-1"):
        result.save(saved, overwrite=True)
    assert sx.load(saved).to_dict() == result.to_dict()

    whole = (old / "posterior.nc").read_bytes()
    start = whole.index(result.idata.posterior["rho"].values[0, :4].tobytes())
    (old / "posterior.nc").write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
    with pytest.raises(sx.InputError, match=r"posterior\.nc"):
        sx.load(old)


@pytest.mark.parametrize("name", ["posterior.nc", "summary.json", "data.ecsv", "model.toml", "source.toml"])
def test_another_fits_file_is_refused(saved, old, name):
    for folder in (saved,) if name.endswith(".toml") else (saved, old):
        shutil.copy(RELEASED / "timing" / name, folder)
        with pytest.raises(sx.InputError, match=name):
            sx.load(folder)


def test_a_folder_opens_after_windows_and_an_editor(result, saved):
    append(saved / "model.toml", "# a remark\n")
    (saved / "summary.json").write_text(json.dumps(result.to_dict(), indent=4, sort_keys=True))
    for name in ("model.toml", "summary.json", "data.ecsv", LEDGER):
        (saved / name).write_bytes(b"\xef\xbb\xbf" + (saved / name).read_bytes().replace(b"\n", b"\r\n"))
    assert sx.load(saved).to_dict() == result.to_dict()
