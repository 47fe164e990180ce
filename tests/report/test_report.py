"""report.html, and the folder that holds it."""

import copy
import dataclasses
import re

import pytest
import xarray
from astropy.table import Table

import sfxt_infer as sx
from sfxt_infer.report.latex import latex_text
from sfxt_infer.report.report import presentation, render

NAME = r"<script>alert(1)</script> $\bad{ 50% é_ρ & {{7*7}} \input{x} 星"


@pytest.fixture(scope="module")
def folder(example, tmp_path_factory):
    contents = example._fit
    record = contents.record | {"name": NAME, "data": contents.record["data"] | {"files": [NAME]}}
    source = dataclasses.replace(contents.source, name=NAME, notes=NAME)
    folder = tmp_path_factory.mktemp("result")
    data = contents.data.replace(reading=dataclasses.replace(contents.data.reading, files=(NAME,)))
    sx.Result(dataclasses.replace(contents, saved=record, source=source, data=data)).save(folder)
    return folder


def test_users_text_stays_text(folder):
    for page in ((folder / "report.html").read_text(encoding="utf-8"), sx.load(folder)._repr_html_()):
        assert "<script" not in page
        assert "&lt;script&gt;" in page
        assert "{{7*7}}" in page
    assert latex_text(NAME) in (folder / "table.tex").read_text()


def test_the_report_stands_alone_and_opens_with_what_is_measured(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert [source[:10] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image"] * 4
    assert re.findall("<h2>(.*)</h2>", page)[0] == "The answer"
    names = re.findall(r"<code>(\w+)</code>", page)
    assert names[:5] == ["clump_spectrum", "clump_slope", "detectable_clump_rate", "median", "rho"]


@pytest.mark.parametrize("level", ["caution", "alert"])
def test_the_report_holds_everything_and_an_alert_takes_the_headline(example, changed, level):
    found = [("a", level, "First."), ("limit_only", "caution", "Second."), ("c", "note", "Third.")]
    page = render("report.html", changed(example._fit, found=found), methods=[], figures=[])
    assert [page.count(f"<li>{text}") for *_, text in found] == [1, 1, 1]
    assert '<li>Second. <code class="quiet">limit_only</code></li>' in page  # by which the manual lists it
    assert set(example.summary()["name"]) <= set(re.findall(r"<code>(\w+)</code>", page))
    assert ("<table" in page.partition("<h2>The data")[0]) == (level != "alert")


def test_a_findings_backticks_become_code(example, changed):
    found = [("a", "caution", "Give `<background>` here."), ("c", "note", "Run `compare --timing`.")]
    page = render("report.html", changed(example._fit, found=found), methods=[], figures=[])
    assert "Give <code>&lt;background&gt;</code> here." in page
    assert "Run <code>compare --timing</code>." in page


def test_a_poorly_measured_spectrum_is_not_called_measured(example, monkeypatch):
    assert "measure the clump spectrum for peaks" in example._repr_html_()
    monkeypatch.setattr("sfxt_infer.report.rows._WIDEST_FACTOR", 1.0)
    assert "measure the clump spectrum only poorly, for peaks" in example._repr_html_()


def test_the_folder_has_the_numbers_and_figures_of_a_columns_width(folder, example):
    assert list(Table.read(folder / "table.ecsv")["q50"]) == list(example.summary()["q50"])
    for name in ("spectrum", "cumulative", "fit", "corner"):
        assert re.search(rb"/MediaBox \[ 0 0 244\.8 ", (folder / f"{name}.pdf").read_bytes())
        assert (folder / f"{name}.png").exists()


def test_a_later_set_of_a_joint_fit_has_its_flares_written(root):
    joint = sx.load(root / "tests/released/format_2/joint")._fit
    columns = {"time": joint.sets[1].data.time[5], "peak": 2.5, "probability": 0.9}
    flares = xarray.Dataset(
        {name: ("flare", [value], {"units": ""}) for name, value in columns.items()},
        attrs={"complete_above": 1.0, "watched_s": 1e4},
    )
    record = copy.deepcopy(joint.record)
    record["data_sets"][1]["groups"].append("flares")
    tree = joint.tree.assign(flares_2=xarray.DataTree(flares))
    files = presentation(dataclasses.replace(joint, saved=record, tree=tree))
    assert list(Table.read(files["flares_2.ecsv"], format="ascii.ecsv")["peak"]) == [2.5]
    assert "flares in flares_2.ecsv" in files["report.html"]
    assert "flares.ecsv" not in files
