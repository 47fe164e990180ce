"""What a fit prints."""

import re

import numpy as np
import pytest
from astropy import units

import sfxt_infer as sx
from sfxt_infer.findings import caution
from sfxt_infer.report.report import for_a_paper
from sfxt_infer.report.rows import rows
from sfxt_infer.report.statements import barrier_statement
from sfxt_infer.report.terminal import _columns, as_text
from sfxt_infer.results.record import finding_records

CAUTIONS = [("other", "caution", f"Doubt {number}: " + "and so on " * 12) for number in range(12)]
ALERTS = [("other", "alert", f"Fault {number}: " + "and so on " * 25) for number in range(12)]


def test_it_opens_with_what_is_measured_and_fits_a_screen(example):
    lines = repr(example).splitlines()
    assert len(lines) <= 28
    assert max(map(len, lines)) <= 100
    assert "passed its checks" in lines[0]
    names = [line.split()[0] for line in lines if re.match(r"  \w", line)]
    assert names == [
        "clumps",
        "clump_slope",
        "detectable_clump_rate",
        "median",
        "rho",
        "sigma",
        "m0_over_tau",
        "mdot_omega",
    ]


def test_cautions_that_do_not_fit_are_counted_and_the_pressing_come_first(example, changed):
    text = as_text(changed(example._fit, found=[("band_limited", "caution", "Minor. " * 20), *CAUTIONS]))
    assert 27 <= len(text.splitlines()) <= 28
    assert "Doubt 0" in text
    assert "Minor" not in text
    assert text.count("Caution: ") + int(re.search(r"(\d+) more cautions", text)[1]) == 13


def test_every_alert_is_printed_and_no_physical_result(example, changed):
    contents = changed(example._fit, found=ALERTS + CAUTIONS)
    text = as_text(contents)
    assert re.findall(r"ALERT: Fault (\d+)", text) == [str(number) for number in range(12)]
    assert "12 cautions" in text
    assert "sigma" in text
    assert not re.search("clump_| g/s|per day|favour|passed", text)
    assert sx.Result(contents)._repr_html_().index("Fault 11") < sx.Result(contents)._repr_html_().index("<details>")


@pytest.mark.parametrize(
    ("factor", "words"), [(1e9, "favour"), (5.0, "only hint"), (0.5, "do not need"), (0.0, "do not need")]
)
def test_the_barrier_is_stated_without_contradiction(example, factor, words):
    text = barrier_statement(example.to_dict() | {"barrier_bayes_factor": factor, "probability_barrier_in_range": 1.0})
    assert words in text
    assert "probability" not in text


def test_a_fresh_fit_whose_record_holds_numpy_numbers_is_shown(saved, changed):
    def fresh(value):
        if isinstance(value, dict):
            return {key: fresh(each) for key, each in value.items()}
        return np.array(value)[()] if isinstance(value, float | int) else value

    for name in ("barrier", "light_curve"):
        contents = changed(saved(name), **fresh(saved(name).record))
        assert as_text(contents) == as_text(saved(name))
        assert for_a_paper(contents) == for_a_paper(saved(name))
        assert sx.Result(contents)._repr_html_() == sx.Result(saved(name))._repr_html_()


def test_readers_get_astronomers_units_and_programs_cgs(example):
    shown, cgs = (
        {row.name: row.entry for group in rows(example._fit) for row in group},
        example.to_dict()["derived"],
    )
    for name, unit, words in [("wind_mass_loss", "Msun/yr", "M☉/yr"), ("detectable_clump_rate", "1/d", "per day")]:
        assert shown[name]["unit"] == words
        assert shown[name]["q95"] == pytest.approx(units.Quantity(cgs[name]["q95"], cgs[name]["unit"]).to_value(unit))
        assert example.summary().loc[name]["q95"] == cgs[name]["q95"]


def test_the_headline_rate_is_a_point_of_the_saved_spectrum(example):
    row, spectrum = rows(example._fit).measured[0], example.to_dict()["clump_spectrum"]
    assert row.words == "rate of clumps that peak above 5 × 10³⁴ erg s⁻¹"
    for key, rates in spectrum["per_day"].items():
        assert row.entry[key] == pytest.approx(np.interp(np.log(5e34), np.log(spectrum["peak"]), rates), rel=0.01)
    assert row.entry["set_by"] == "data"


def test_count_rates_become_luminosities_in_their_own_band(saved, changed):
    source = {"distance": "2 kpc", "counts_to_flux": "1e-10 erg/(cm2 ct)", "bolometric_correction": 3}
    first, *_, median = rows(changed(saved("light_curve"), source)).measured
    flux = median.as_observed["q50"] * 1e-10
    assert median.entry["q50"] == pytest.approx(4 * np.pi * (2 * units.kpc).to_value("cm") ** 2 * flux)
    assert (median.entry["unit"], first.entry["unit"]) == ("erg/s", "per τ")  # no τ is known


def test_a_long_name_keeps_the_columns_in_line():
    cells = ["0.18", "0.24", "0.31"]
    assert len(_columns("  clumps above 2e-11 erg/(cm2 s)", cells)) == len(_columns("  rho", cells))


@pytest.mark.parametrize(
    "change",
    [{"q05": -4.0, "q50": 0.7, "q95": 2.7}, {"limit": "lower"}, {"set_by": "prior"}, {"flags": ["extrapolated: so"]}],
)
def test_a_slope_that_is_not_measured_is_not_called_so(example, changed, change):
    derived = example.to_dict()["derived"]
    contents = changed(example._fit, derived=derived | {"clump_slope": derived["clump_slope"] | change})
    assert "Poorly" not in repr(example)
    assert re.search(r"\nPoorly measured\n  clump_slope", as_text(contents))
    assert re.search(r"Poorly measured.*\nSlope of", for_a_paper(contents)["table.tex"])


def test_daily_means_show_no_clump_quantity_and_say_so_once(example, changed):
    derived = {name: entry for name, entry in example.to_dict()["derived"].items() if "clump_rate" not in name}
    findings = finding_records([caution("daily_means", "These are daily means."), caution("daily_means", "Again.")])
    contents = changed(example._fit, derived=derived, findings=findings)
    assert len(findings) == as_text(contents).count("These are daily means.") == 1
    for text in (as_text(contents), *for_a_paper(contents).values()):
        assert not re.search("slope|clumps (above|that peak)|data measure the clump", text, re.IGNORECASE)
