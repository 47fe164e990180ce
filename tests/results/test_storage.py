"""The output folder."""

import shutil

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.results.present import report


@pytest.fixture
def quick(monkeypatch):
    """Saves without the figures."""
    monkeypatch.setattr(report, "write_presentation", lambda contents, folder: None)


def test_a_saved_result_opens_whole(example, tmp_path, quick):
    example.save(tmp_path / "new/out")
    again = sx.load(tmp_path / "new/out")
    assert again.to_dict() == example.to_dict()
    assert again._contents.tree.identical(example._contents.tree)
    assert np.array_equal(again.data.counts, example.data.counts)


def test_nothing_is_overwritten_unasked_and_users_files_stay(example, tmp_path, quick):
    (tmp_path / "notes.txt").write_text("mine")
    example.save(tmp_path)
    with pytest.raises(sx.InputError, match="--overwrite"):
        example.save(tmp_path)
    (tmp_path / "light_curve.png").write_text("from an earlier fit")
    example.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "light_curve.png").exists()


def test_a_users_own_model_file_is_never_replaced(example, tmp_path):
    (tmp_path / "model.toml").write_text("mine")
    with pytest.raises(sx.InputError, match=r"model\.toml"):
        example.save(tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_interruption_leaves_the_old_state(example, tmp_path, monkeypatch, quick):
    example.save(tmp_path / "old")
    before = {path: path.read_bytes() for path in (tmp_path / "old").iterdir()}

    def interrupt(contents, folder):
        raise KeyboardInterrupt

    monkeypatch.setattr(report, "write_presentation", interrupt)
    for name in ("old", "new"):
        with pytest.raises(KeyboardInterrupt):
            example.save(tmp_path / name, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.name != "old"} == before


def test_a_failing_figure_does_not_cost_the_draws(example, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_presentation", lambda contents, folder: 1 / 0)
    with pytest.warns(RuntimeWarning, match="draws are saved"):
        example.save(tmp_path / "out")
    assert sx.load(tmp_path / "out").converged


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("summary.json", '{"format_version": 99}', "Upgrade"),
        ("summary.json", "{", "damaged"),
        ("posterior.nc", "x", "damaged"),
    ],
)
def test_a_bad_folder_is_refused_clearly(root, tmp_path, name, content, words):
    folder = shutil.copytree(root / "tests/released/format_1/barrier", tmp_path / "old")
    (folder / name).write_text(content)
    with pytest.raises(sx.InputError, match=words):
        sx.load(folder)
