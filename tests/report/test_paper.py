"""table.tex, methods.tex and references.bib."""

import dataclasses
import re
import shutil
import subprocess

import pytest

import sfxt_infer as sx
from sfxt_infer.model.priors import Prior
from sfxt_infer.report.methods import citations
from sfxt_infer.report.methods.inputs import described
from sfxt_infer.report.methods.paragraphs import methods
from sfxt_infer.report.report import for_a_paper
from sfxt_infer.report.tables import as_latex

SOURCE = {
    "distance": {"dist": "normal", "mean": 2.43, "sd": 0.15, "unit": "kpc"},
    "counts_to_flux": "1.89e-10 erg/(cm2 ct)",
    "ns_mass": {"dist": "uniform", "low": 1.2, "high": 2, "unit": "Msun"},
}
ALERT = ("orbit", "alert", 'It follows orbital_period (p < 1e-12): 50% of "ρ" & Ṁ_ω. Fit with --orbit.')


def prose(contents):
    return citations.without_citations(" ".join(text for sentences in methods(contents) for text in sentences))


@pytest.fixture(scope="module")
def curve(saved, changed):
    contents = saved("light_curve")
    dropped = {"before --tmin": 7, "merged into longer bins": 120}
    data = contents.record["data"] | {
        "dropped": dropped,
        "rows_read": 247,
        "format": "qdp",
        "instrument": "Swift/XRT",
        "band": "0.3-10 keV",
    }
    return changed(contents, SOURCE, data=data)


def test_the_methods_state_what_a_referee_needs_to_repeat_the_fit(curve):
    text = prose(curve)
    for phrase in [
        "a distance of 2.43 ± 0.15 kpc",
        "conversion of 1.89 × 10⁻¹⁰ erg cm⁻² ct⁻¹",
        "uniform from 1.2 to 2 M☉",
        "no bolometric correction",
        "the background is zero",
        "We fitted 120 bins",
        "(0.3–10 keV)",
        "Of the 247 original bins, we left out 7 before that interval.",
        "a decay time of 1000 s",
        "log-uniform from 1.7 × 10⁻⁵ to 17 ct s⁻¹",
    ]:
        assert phrase in text
    assert not re.search(r"--|Msun|_[a-z]|\de[+-]?\d|/s\b", text)


def test_the_methods_give_the_decay_time_that_the_fit_itself_assumed(root, curve):
    new, old = sx.fit(root / "data/synthetic_igr_j17544.csv", barrier=False, ess=400)._fit, curve
    assert "tau" not in new.source.inputs | old.source.inputs
    assert "a decay time that is log-normal, with median 1000 s" in prose(new)
    assert "a decay time of 1000 s" in prose(old)


def test_the_methods_leave_out_what_was_not_used(example, saved):
    text = prose(example._fit)
    assert "1500 samples of the luminosity in 17 bins" in text
    assert "a donor mass of 23 M☉ and a wind speed at the orbit of 900 ± 100 km s⁻¹" in text
    assert not re.search("distance|conversion|background", text)  # the data are luminosities
    assert "we assumed a decay time" not in prose(saved("timing"))


def test_a_conversion_given_with_the_data_is_stated(curve):
    converted = dataclasses.replace(curve, data=sx.read(curve.data, conversion="1.9e-10 erg/(cm2 ct)"))
    assert "with a factor of 1.9 × 10⁻¹⁰ erg cm⁻² ct⁻¹." in prose(converted)


def test_a_truncation_is_stated_only_where_it_matters():
    assert described("eccentricity", Prior("normal", 0.3, 0.05, high=1.0)) == "an eccentricity of 0.3 ± 0.05"
    assert described("eccentricity", Prior("normal", 0.9, 0.05, high=1.0)).endswith("deviation 0.05, held below 1")


def test_what_is_cited_is_in_the_bibliography(curve):
    files = for_a_paper(curve)
    cited = ",".join(re.findall(r"\\citep\{(.*?)\}", files["methods.tex"])).split(",")
    assert {"evans2007", "evans2009"} < set(cited) == set(re.findall(r"@\w+\{(\w+)", files["references.bib"]))


def test_the_table_names_its_rows_and_gives_wide_intervals_as_logarithms(example):
    table = as_latex(example._fit)
    assert r"Fraction of time above $10^{35}$~erg~s$^{-1}$, bolometric & $f_{\rm duty}$" in table
    assert re.search(r"Wind mass-loss rate & .*10\^\{-7\}\$ & \$M_\\odot\$~yr\$\^\{-1\}\$", table)
    assert re.search(r"\$\\log\(m_0/\\tau\)\$ & \$1[23]\.\d\^\{\+", table)
    assert not re.search(r"10\^\{[^}]*\^", table)
    assert "(Bayes factor over $10^{6}$).\nA detection limit would look the same." in table
    assert table.index(r"\zeta") < table.index(r"$\rho$")


def test_a_limit_that_the_prior_sets_is_marked(example, changed):
    parameters = example.to_dict()["parameters"]
    parameters["rho"] |= {"limit": "lower", "set_by": "prior"}
    table = as_latex(changed(example._fit, parameters=parameters))
    note = re.search(r"\$\\rho\$ & \$>[\d.]+\$ &  & (\d)", table)[1]
    assert f"({note}) Set by the prior." in table


def test_alerts_are_typeset(example, changed):
    contents = changed(example._fit, found=[ALERT])
    typeset = "".join(line for line in as_latex(contents).splitlines() if not line.startswith("%"))
    assert r"\textbf{Alert.} It follows orbital\_period" in typeset
    assert "It raised an alert" in prose(contents)


def test_quantities_that_no_table_knows_are_shown(example, changed):
    new = {"q05": -0.21, "q50": 0.02, "q95": 0.24, "unit": "keV/s", "limit": None, "flags": ["new"]}
    contents = changed(example._fit, derived=example.to_dict()["derived"] | {"spin_up": new})
    assert r"Spin up & $\mathrm{spin\_up}$ & $0.02^{+0.22}_{-0.23}$ & keV~s$^{-1}$" in as_latex(contents)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="needs pdflatex and bibtex")
def test_the_latex_compiles_and_fits_the_page(example, curve, changed, tmp_path):
    name = r"$\bad{ 50% é_ρ & \input{x} 星"
    parts = [for_a_paper(changed(example._fit, name=name, found=[ALERT])), for_a_paper(curve)]
    (tmp_path / "references.bib").write_text(parts[1]["references.bib"])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{natbib}\begin{document}\sloppy "
        + "".join(files["methods.tex"] + files["table.tex"] for files in parts)
        + r"\bibliographystyle{plainnat}\bibliography{references}\end{document}",
        encoding="ascii",
    )
    latex = ["pdflatex", "-halt-on-error"]
    for program in (latex, ["bibtex"], latex, latex):
        run = subprocess.run([*program, "paper"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert run.returncode == 0, run.stdout[-1000:]
    assert not re.search(b"undefined|multiply|too large|Overfull", run.stdout)


def test_the_makers_of_the_data_and_of_the_sampler_get_the_credit_that_they_ask_for(saved, changed):
    def credited(form, instrument):
        data = saved("light_curve").record["data"] | {"format": form, "instrument": instrument}
        return "".join(for_a_paper(changed(saved("light_curve"), data=data)).values())

    assert "UK Swift Science Data Centre at the University of Leicester" in credited("qdp", "Swift/XRT")
    assert "provided by the Swift/BAT team" in credited("bat", "Swift/BAT")
    assert "@article{krimm2013" in credited("bat", "Swift/BAT")
    assert not re.search("evans|Leicester", credited("qdp", ""))  # any mission's curve can be saved as QDP
    assert r"\citep{phan2019,bingham2019}" in credited("qdp", "")
