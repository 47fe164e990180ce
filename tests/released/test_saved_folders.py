"""Folders saved by earlier releases. They hold synthetic data, and must never be made again: users hold their like."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.results.derived.of_saved import with_spectrum

FOLDERS = sorted(Path(__file__).parent.glob("format_*/*/"))
ROWS = {"barrier": 17, "histogram": 17, "light_curve": 120, "timing": 200, "joint": 60}
FIGURES = {"barrier": 4, "histogram": 4, "light_curve": 5, "timing": 5, "joint": 8}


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
    assert "clump_slope" in repr(result)
    assert len(repr(result).splitlines()) <= 28
    assert "rho" in result._repr_html_()
    result.save(tmp_path / "new")
    assert sx.load(tmp_path / "new").summary().loc["rho"]["q50"] == result.summary().loc["rho"]["q50"]
    assert sx.load(tmp_path / "new").to_dict() == result.to_dict()
    page = (tmp_path / "new/report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == FIGURES[folder.name]
    assert "an upper bound on the width of the clump masses" not in page + repr(result)
    assert all((tmp_path / f"new/{name}.pdf").exists() for name in ("spectrum", "cumulative"))


def test_the_spectrum_made_from_old_draws_is_that_of_a_new_fit_of_the_same_data(lognormal_example):
    old, new = with_spectrum(sx.load(FOLDERS[0])._fit).record, lognormal_example.to_dict()
    assert old["data"]["files"] == new["data"]["files"]
    assert old["derived"]["clump_slope"]["q50"] == pytest.approx(new["derived"]["clump_slope"]["q50"], abs=0.02)
    old, new = old["clump_spectrum"], new["clump_spectrum"]
    assert old["measured"] == pytest.approx(new["measured"], rel=0.1)
    assert old["mass"][30] / old["peak"][30] == pytest.approx(new["mass"][30] / new["peak"][30], rel=0.05)
    rates = [np.interp(np.log(1e35), np.log(each["peak"]), each["per_day"]["q50"]) for each in (old, new)]
    assert rates[0] == pytest.approx(rates[1], rel=0.02)
