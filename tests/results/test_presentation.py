"""Tables, figures and the report."""

import dataclasses
import re
import shutil
import subprocess

import corner
import numpy as np
import pytest
from astropy.table import Table
from matplotlib import pyplot

import sfxt_infer as sx
from sfxt_infer.observations.light_curve import from_columns
from sfxt_infer.results.checks.sensitivity import power_scaling
from sfxt_infer.results.present import rounding
from sfxt_infer.results.present.methods import bibtex
from sfxt_infer.results.present.tables import latex_text

NAME = r"<script>alert(1)</script> $\bad{ 50% é_ρ & {{7*7}} \input{x} 星"


@pytest.fixture(scope="module")
def folder(example, tmp_path_factory):
    contents = example._contents
    record = contents.record | {"name": NAME, "data": contents.record["data"] | {"files": [NAME]}}
    source = dataclasses.replace(contents.source, name=NAME, notes=NAME)
    folder = tmp_path_factory.mktemp("result")
    data = contents.data.replace(reading=dataclasses.replace(contents.data.reading, files=(NAME,)))
    sx.Result(dataclasses.replace(contents, saved=record, source=source, data=data)).save(folder)
    return folder


@pytest.mark.parametrize(
    ("quantiles", "limit", "latex", "prose"),
    [
        ((2.771, 3.574, 4.79), None, "3.6^{+1.2}_{-0.8}", "3.57 (2.77 to 4.79)"),
        (
            (6.215e13, 6.817e13, 7.333e13),
            None,
            r"6.8^{+0.5}_{-0.6}\times10^{13}",
            "6.82 × 10¹³ (6.22 × 10¹³ to 7.33 × 10¹³)",
        ),
        ((1.855e9, 5.2e11, 9.3e12), None, "10^{11.7^{+1.3}_{-2.4}}", "5.2 × 10¹¹ (1.9 × 10⁹ to 9.3 × 10¹²)"),
        ((851.0, 949.0, 1061.0), None, "950^{+110}_{-100}", "949 (851 to 1060)"),
        ((1e10, 1e12, 9.97e13), "upper", r"<1.0\times10^{14}", "< 1.0 × 10¹⁴"),
        ((10.8, 50.0, 500.0), "lower", ">11", "> 11"),
        ((8.0, 8.0, 8.0), None, "8.00", "8.00"),
        ((0.0, 0.0, 0.004), None, "0.000^{+0.004}_{-0.000}", "0 (0 to 0.00400)"),
    ],
)
def test_numbers_are_rounded_to_their_errors(quantiles, limit, latex, prose):
    entry = dict(zip(("q05", "q50", "q95"), quantiles, strict=True)) | {"limit": limit}
    assert rounding.latex(entry) == latex
    assert rounding.prose(entry) == prose


def test_users_text_stays_text(folder):
    for page in ((folder / "report.html").read_text(encoding="utf-8"), sx.load(folder)._repr_html_()):
        assert "<script" not in page
        assert "&lt;script&gt;" in page
        assert "{{7*7}}" in page
    assert latex_text(r"é_ρ \input{x} 星") == r"\'{e}\_$\rho$ \textbackslash{}input\{x\} [U+661F]"
    assert latex_text(NAME) in (folder / "table.tex").read_text()


def test_powers_of_ten_are_typeset():
    assert latex_text(rounding.typeset("2.5e-07 to 1e+31")) == r"2.5 $\times$ 10$^{-7}$ to 10$^{31}$"


def test_swift_data_cite_both_papers_that_their_producers_ask_for(example):
    record = example.to_dict()
    record["data"]["format"] = "qdp"
    curve = from_columns(np.arange(1.0, 20.0))
    library = bibtex(dataclasses.replace(example._contents, saved=record, data=curve))
    assert {"evans2007", "evans2009"} <= set(re.findall(r"@\w+\{(\w+)", library))


def test_the_report_stands_alone_and_opens_with_the_answer(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert [source[:10] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image"] * 2
    assert re.findall("<h2>(.*)</h2>", page)[0] == "The answer"


def test_the_files_for_a_paper_agree_with_the_fit(folder, example):
    assert list(Table.read(folder / "table.ecsv")["q50"]) == list(example.summary()["q50"])
    methods, library = ((folder / name).read_text() for name in ("methods.tex", "references.bib"))
    assert "1500 samples in 17 bins" in methods
    assert "A propeller barrier was marginalised" in methods
    assert "log-uniform from 10$^{31}$ to 10$^{37}$" in methods
    assert not re.search(r"\de[+-]?\d", methods)
    assert set(re.findall(r"\\citep\{(\w+)", methods)) == set(re.findall(r"@\w+\{(\w+)", library))
    assert re.search(rb"/MediaBox \[ 0 0 244\.8 ", (folder / "fit.pdf").read_bytes())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(folder):
    text = r"\documentclass{article}\usepackage{natbib}\begin{document}\input{methods}\input{table}\end{document}"
    (folder / "paper.tex").write_text(text)
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=folder, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert run.returncode == 0, run.stdout[-1000:]


def test_plots_take_and_return_axes(example):
    _, ax = pyplot.subplots()
    assert example.plot_fit(ax) is ax
    assert example.plot_corner().shape == (4, 4)
    assert example.plot_corner(["sigma", "wind_mass_loss"]).shape == (2, 2)
    assert len(corner.corner(example.idata, var_names=["rho", "sigma"]).axes) == 4
    with pytest.raises(sx.InputError, match="histogram"):
        example.plot_light_curve()
    pyplot.close("all")


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_power_scaling_gives_the_priors_share_of_a_normal_posteriors_precision(share):
    draws = np.sqrt(share) * np.random.default_rng(0).normal(size=200_000)
    assert power_scaling(np.exp(draws), -(draws**2) / 2) == pytest.approx(share, rel=0.03)
