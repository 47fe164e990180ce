"""Folders saved by earlier releases. They hold synthetic data, and must never be made again: users hold their like."""

import json
import shutil
from pathlib import Path

import pytest

import sfxt_infer as sx

FOLDERS = sorted(Path(__file__).parent.glob("format_*/*/"))
ROWS = {"barrier": 17, "histogram": 17, "light_curve": 120, "timing": 200}


@pytest.fixture(params=FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / request.param.name)


def test_it_opens_whole(folder):
    result, saved = sx.load(folder), json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert result.to_dict() == saved
    assert result.warnings == saved["warnings"]
    for group, kind in (("posterior", "parameters"), ("derived", "derived")):
        for name, entry in saved[kind].items():
            assert float(result.idata[group][name].median()) == pytest.approx(entry["q50"])
            assert result.summary().loc[name]["q50"] == entry["q50"]
    rows = result.data.counts.size
    assert rows == saved["data"]["rows_used"] == ROWS[folder.name]


def test_it_is_shown_and_saved_again(folder, tmp_path):
    result = sx.load(folder)
    assert "rho" in repr(result)
    assert "rho" in result._repr_html_()
    result.save(tmp_path / "new")
    assert sx.load(tmp_path / "new").summary().loc["rho"]["q50"] == result.summary().loc["rho"]["q50"]
    assert "data:image/png" in (tmp_path / "new/report.html").read_text(encoding="utf-8")
