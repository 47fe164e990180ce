"""Histogram files as people type and save them. All data here are synthetic."""

import gzip

import numpy as np
import pytest

from sfxt_infer.errors import InputError

LOW, HIGH, COUNTS = [0, 1e34, 2.5e34, 1e35], [1e34, 2.5e34, 1e35, 1e36], [1200, 500, 240, 60]
HEADER = "l_low [erg/s],l_high [erg/s],counts\n"
ROWS = "0,1e34,1200\n1e34,2.5e34,500\n2.5e34,1e35,240\n1e35,1e36,60\n"
PLAIN = HEADER + ROWS
SCALED = "0,1,1200\n1,2.5,500\n2.5,10,240\n10,100,60\n"
DETECTIONS = HEADER + "1e34,1e35,30\n1e35,1e36,10\n"


def with_heights(name, heights):
    return f"l_low [erg/s],l_high [erg/s],{name}\n" + "".join(
        f"{a},{b},{h}\n" for a, b, h in zip(LOW, HIGH, heights, strict=True)
    )


FORMS = {
    "plain": PLAIN,
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": ("Luminosità\n" + PLAIN).encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "old Mac": PLAIN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "spaces and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "thousands": PLAIN.replace("1200", '"1,200"'),
    "titles and footers": "Table 2,,\nSurvey,2008,\n,,\n" + PLAIN + "Total,,2000\nSource: a survey,,\n",
    "commented header": "# made in 2008\n# Lmin(erg/s) Lmax(erg/s) N\n# --\n" + ROWS.replace(",", "  "),
    "units row": "L_min,L_max,N\nerg/s,erg/s,\n" + ROWS,
    "markdown": "| Lmin | Lmax | N |\n|---|---|---|\n" + "".join(f"|{r}|\n" for r in ROWS.replace(",", "|").split()),
    "LaTeX": "$L_{\\rm min}$ & $L_{\\rm max}$ & $N$ \\\\\n\\hline\n"
    + ROWS.replace(",", " & ").replace("\n", " \\\\\n").replace("2.5e34", "$2.5\\times10^{34}$"),
    "Fortran": HEADER + ROWS.replace("e", "D+"),
    "times ten": HEADER + ROWS.replace("e", " × 10^"),
    "superscripts": HEADER + ROWS.replace("e34", "×10³⁴").replace("1e35", "10³⁵"),
    "factor": "L_min [1e34 erg/s],L_max [1e34 erg/s],N\n" + SCALED,
    "typeset factor": "L_min (10³⁴ erg s⁻¹),L_max (10³⁴ erg s⁻¹),N\n" + SCALED,
    "divided factor": "Lmin/1e34,Lmax/1e34,N\n" + SCALED,
    "watts": "low [1e27 W],high [1e27 W],counts\n" + SCALED,
    "ranges": "Luminosity (erg/s),Number of flares\n<1e34,1200\n1e34–2.5e34,500\n2.5e34 - 1e35,240\n1e35 to 1e36,60\n",
    "centres and widths": "centre [1e34 erg/s],width,counts\n.5,1,1200\n1.75,1.5,500\n6.25,7.5,240\n55,90,60\n",
    "cumulative": with_heights("cumulative", [1200, 1700, 1940, 2000]),
    "cumulative from above": "L [erg/s],N(>L)\n0,2000\n1e34,800\n2.5e34,300\n1e35,60\n1e36,0\n",
    "descending": HEADER + "\n".join(ROWS.split()[::-1]),
    "no header": ROWS,
    "listed edges": "edges,counts\n0,1200\n1e34,500\n2.5e34,240\n1e35,60\n1e36,\n",
    "open ends": "lower limit,upper limit,N\n" + ROWS.replace("0,1e34", "<1e34,") + ">1e36,,0\n",
    "blank units row": HEADER + ",(-),-\n" + ROWS,
    "full-width": PLAIN.replace("500", "５００").replace("[", "（").replace("]", "）"),
    "index column": ",counts,l_low,l_high\n0,1200,0,1e34\n1,500,1e34,2.5e34\n2,240,2.5e34,1e35\n3,60,1e35,1e36\n",
    "remarks": HEADER.strip() + ",remark\n" + ROWS.replace("1200", "1200,not seen"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bins(load, form):
    histogram = load(FORMS[form])
    assert histogram.unit == "erg/s"
    np.testing.assert_allclose([histogram.low[:4], histogram.high[:4]], [LOW, HIGH], rtol=1e-12)
    assert histogram.counts[:4].tolist() == COUNTS
    assert histogram.counts.sum() == 2000
    assert histogram.reading.rows_used == len(histogram.counts)


@pytest.mark.parametrize(
    ("name", "heights"),
    [
        ("fraction", [0.6, 0.25, 0.12, 0.03]),
        ("percent", [60, 25, 12, 3]),
        ("fraction", ["60%", "25%", "12%", "3%"]),
        ("time [ks]", [120, 50, 24, 6]),
        ("dN/dL", [6, 2.5 / 1.5, 1.2 / 7.5, 0.3 / 90]),
        ("CDF", [0.6, 0.85, 0.97, 1]),
    ],
)
def test_other_heights_need_the_sample_size(load, name, heights):
    with pytest.raises(InputError, match="--samples"):
        load(with_heights(name, heights))
    assert load(with_heights(name, heights), samples=2000).counts.tolist() == COUNTS


def test_logarithmic_edges_and_densities_per_dex(load):
    histogram = load("log10(L_min),log10(L_max),dN/dlogL\n34,35,3\n35,35.5,2\n", samples=40)
    np.testing.assert_allclose(histogram.high, [1e35, 10**35.5])
    assert histogram.counts.tolist() == [30, 10]
    fluxes = load("log F_min [erg/cm2/s]\tlog F_max [erg/cm2/s]\tN\n−12\t−11\t3\n−11\t−10\t2\n")
    assert (fluxes.unit, fluxes.low.tolist()) == (
        "erg/(cm2 s)",
        pytest.approx([1e-12, 1e-11], rel=1e-12, abs=0),
    )


def test_even_centres_fix_the_edges(load):
    histogram = load("bin centre [ct/s],counts\n1,5\n4,3\n16,1\n")
    np.testing.assert_allclose([*histogram.low, histogram.high[-1]], [0.5, 2, 8, 32])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN.replace("2.5e34,1e35", "2e34,1e35"), {}, "line 4.*overlaps"),
        (PLAIN.replace("240", "−240"), {}, "line 4.*negative"),
        (PLAIN.replace("240", "24.5"), {}, "line 4.*fractional"),
        (PLAIN.replace("240", "24O"), {}, "line 4.*not a number"),
        (PLAIN.replace("0,1e34,1200", "O,1e34,1200"), {}, "line 2.*not a number"),
        (PLAIN.replace("\n2.5e34", "\n#DIV/0!"), {}, "line 4.*not a number"),
        (PLAIN.replace("240", ""), {}, "line 4.*missing"),
        (PLAIN.replace("1200", "1,200"), {}, "line 2.*4 values"),
        (PLAIN + "undetected,,300\n", {}, "line 6"),
        (HEADER + '0,1e34,"1,200"\n1e34,1e35,7\n', {}, "ambiguous"),
        (HEADER + "34,35,3\n35,36,4\n", {}, "log10"),
        ("low,high,counts\n34,35,3\n35,36,4\n", {}, "log10"),
        (HEADER + SCALED, {}, "scaled"),
        (HEADER, {}, "no data"),
        ("", {}, "empty"),
        (b"PK\x03\x04rest", {}, "as CSV"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], {}, "truncated"),
        ("<!DOCTYPE html><p>404</p>", {}, "web page"),
        (with_heights("fraction", [0.6, 0.35, 0.12, 0.03]), {"samples": 100}, "more than 1"),
        (PLAIN, {"inactive": 0.5}, "twice"),
        (DETECTIONS, {"inactive": 55}, "0.55"),
        (DETECTIONS, {"samples": 100}, "--inactive 0.6"),
        (PLAIN, {"unit": "ct/s"}, "--conversion"),
        (PLAIN, {"tmin": 3}, "does not apply"),
        (PLAIN, {"n_eff": 5000}, "at most"),
        (PLAIN, {"complete_above": 1e37}, "lower value"),
        (PLAIN, {"columns": "low,hihg,counts"}, "Did you mean high"),
    ],
)
def test_faults_are_refused_with_their_cause(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_inactive_time_becomes_a_bin_from_zero(load):
    assert load(DETECTIONS, inactive=0.6).counts.tolist() == pytest.approx([60, 30, 10])
    histogram = load(DETECTIONS, inactive=0.5, samples=50)
    assert (histogram.low[0], histogram.high[0]) == (0, 1e34)
    assert histogram.counts.tolist() == pytest.approx([25, 18.75, 6.25])


def test_fractions_that_fall_short_are_not_inflated(load):
    histogram = load("low,high,fraction\n1e34,1e35,0.3\n1e35,1e36,0.1\n", samples=100)
    assert histogram.counts.tolist() == [30, 10]
    assert "--inactive 0.6" in histogram.reading.warnings[0]


def test_completeness_merges_or_drops_faint_bins(load):
    merged = load(PLAIN, complete_above="2e27 W")
    assert (merged.high[0], merged.counts.tolist()) == (2.5e34, [1700, 240, 60])
    assert merged.complete_above == pytest.approx(2e34)
    cut = load(DETECTIONS, complete_above=1e35)
    assert (cut.counts.tolist(), cut.reading.rows_used) == ([10], 1)


def test_gaps_open_ends_and_assumptions_are_stated(load):
    histogram = load("low,high,n\n1e34,3.16e34,5\n3.162e34,1e35,4\n1e36,inf,1\n")
    assert histogram.high.tolist() == [3.162e34, 1e35, np.inf]
    assert "1e+35 to 1e+36" in histogram.reading.warnings[0]
    assert any("erg/s is assumed" in note for note in histogram.reading.notes)
    unsearched = load(PLAIN, not_searched_above=True, n_eff=100)
    assert (unsearched.searched_above, unsearched.n_eff) == (False, 100)
    assert not any("searched and empty" in note for note in unsearched.reading.notes)
