"""Classes of sources. Most fits here are stand-ins with a known likelihood, so that the answer is known too."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import sfxt_infer as sx
from sfxt_infer.model.priors import Prior
from sfxt_infer.results import storage
from sfxt_infer.results.saved_fit import parameter_draws
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.population.cells import Cells
from sfxt_infer.studies.population.classes import SourceClass
from sfxt_infer.studies.population.hierarchy import slope_at
from sfxt_infer.studies.population.members import Member
from sfxt_infer.studies.population.study import summarise
from sfxt_infer.studies.population.verdict import interval

RELEASED = Path(__file__).parents[1] / "released/format_1"
KEYS = ("q05", "q50", "q95")
RIDGE = np.array([[0.25, 0.045], [0.045, 0.01]])  # the covariance of ln ρ and ln σ, with correlation 0.9


def member(name, log_likelihood, rho_prior=(10.0, 2.0), alerts=(), codes=(), **labels):
    """A source's draws, by resampling its prior."""
    rng = np.random.default_rng(list(name.encode()))
    points = np.c_[rng.normal(np.log(rho_prior[0]), rho_prior[1], 10**5), rng.uniform(*np.log([0.25, 12]), 10**5)]
    draws = np.exp(rng.choice(points, 4000, p=special.softmax(log_likelihood(points))))
    cells = Cells.of(*draws.T, (Prior("lognormal", *rho_prior), Prior("loguniform", 0.25, 12.0)), 1000)
    row = {"name": name, "alerts": list(alerts), "instrument": "XRT", "band": "soft", "bin_length": 100} | labels
    return Member(row | {"parameters": {"rho": {"set_by": "data"}}}, cells, frozenset(codes))


def measured(kind, sigmas, **more):
    laws = (stats.multivariate_normal(np.log([10, sigma]), RIDGE) for sigma in sigmas)
    return [member(f"{kind}{n}", law.logpdf, **more) for n, law in enumerate(laws)]


def below(kind, limits):
    def likelihood(limit):
        return lambda x: stats.norm.logpdf(x[:, 0], np.log(10), 0.3) + stats.norm.logsf(x[:, 1], np.log(limit), 0.1)

    return [member(f"{kind}{n}", likelihood(limit)) for n, limit in enumerate(limits)]


def compared(first, second):
    summary = summarise([SourceClass("A", first), SourceClass("B", second)], {})
    return summary, summary["contrasts"][0]["sigma_ratio"], {each["code"]: each for each in summary["findings"]}


@pytest.fixture(scope="module")
def narrow():
    return measured("b", [1.7, 1.9, 2.0, 2.1, 2.2, 2.3])


@pytest.mark.parametrize("rho_prior", [(10.0, 2.0), (4.0, 1.0)])
def test_the_posterior_matches_the_closed_form_whatever_prior_the_fits_had(rho_prior):
    """Gaussian likelihoods convolve with the class's normal exactly. That is weighted over draws from the prior."""
    centres = np.log([[6, 2.2], [14, 3.4], [9, 3.0], [8, 2.4], [20, 4.5]])
    laws = [stats.multivariate_normal(centre, RIDGE) for centre in centres]
    found = SourceClass("A", [member(str(n), law.logpdf, rho_prior) for n, law in enumerate(laws)]).summary()

    rng, count = np.random.default_rng(0), 400_000
    rho, sigma = rng.uniform(0, 4.6, count), rng.uniform(0, 2.2, count)
    rho_spread, sigma_spread = np.abs(rng.normal(0, [[1], [0.5]], (2, count)))
    a, b, c = RIDGE[0, 0] + rho_spread**2, RIDGE[0, 1], RIDGE[1, 1] + sigma_spread**2
    x, y, determinant = centres[:, :1] - rho, centres[:, 1:] - sigma, a * c - b * b
    log_weight = -0.5 * np.sum((c * x * x - 2 * b * x * y + a * y * y) / determinant + np.log(determinant), 0)
    weight = np.exp(log_weight) * stats.norm.pdf(rho, np.log(10), 2) * (rho_spread > 0.1) * (sigma_spread > 0.03)
    exact = {"rho": np.exp(rho), "sigma": np.exp(sigma), "sigma_spread": sigma_spread}
    for name, values in (exact | {"clump_slope": slope_at(rho, sigma)}).items():
        expected = np.quantile(values, [0.05, 0.5, 0.95], weights=weight, method="inverted_cdf")
        assert np.abs([found[name][key] for key in KEYS] - expected).max() < 0.06 * np.ptp(expected), name


@pytest.mark.parametrize(("rho", "sigma"), [(0.7, 1.3), (8.0, 4.0), (50.0, 0.6)])
def test_the_slope_is_that_of_the_clumps_at_a_simulated_median(rho, sigma):
    median = np.median(sx.ShotNoise(rho, sx.LogNormalClumps(sigma)).sample_path(0, 50.0 * np.arange(10_000)))
    slope = -np.diff(stats.lognorm(sigma).logpdf(median * np.exp([-0.01, 0.01])))[0] / 0.02
    assert slope_at(np.log(rho), np.log(sigma)) == pytest.approx(slope, abs=0.05)


def test_unlike_classes_are_told_apart_and_like_ones_are_not(narrow):
    summary, ratio, found = compared(measured("a", [3.4, 3.8, 4.0, 4.2, 4.4, 4.6]), narrow)
    assert 1.5 < ratio["q05"] < 2 < ratio["q95"] < 2.7
    assert summary["contrasts"][0]["clump_slope_difference"]["q95"] < 0
    assert summary["verdict"].startswith("σ separates A from B, and is higher in A")
    assert found == {}
    summary, ratio, found = compared(measured("a", [1.8, 1.9, 2.0, 2.1, 2.2]), narrow)
    assert ratio["q05"] < 1 < ratio["q95"]
    assert summary["verdict"].startswith("No difference in σ")


def test_classes_that_differ_but_overlap_are_not_said_to_separate():
    sigmas = np.exp(0.3 * special.ndtri((np.arange(10) + 0.5) / 10))
    summary, ratio, _ = compared(measured("a", 2.7 * sigmas) * 3, measured("b", 2 * sigmas) * 3)
    assert ratio["probability_pair_ordered"] == pytest.approx(stats.norm.cdf(np.log(1.35) / 0.3 / 2**0.5), abs=0.04)
    assert "σ is higher in A than in B, but the classes overlap" in summary["verdict"]


def test_limits_stay_limits(narrow):
    summary, ratio, found = compared(low := below("a", [0.4, 0.45, 0.5, 0.6]), narrow)
    assert (summary["classes"]["A"]["sigma"]["limit"], ratio["limit"]) == ("upper", "upper")
    assert ratio["q95"] < 0.3
    assert "limit_only" in found
    # Looser limits are no sign of a higher σ.
    summary, ratio, _ = compared(below("c", [3, 4, 5, 6]), low)
    assert ratio["set_by"] == "prior"
    assert summary["verdict"].startswith("The data cannot compare σ")


def test_it_says_when_one_source_decides(narrow):
    summary, _, found = compared(measured("a", [8.0]), narrow)
    assert found["one_source_decides"]["values"]["sources"] == ["a0"]
    assert "A has only one source" in summary["verdict"]
    # One source of another kind hides a difference.
    summary, ratio, found = compared(measured("a", [3.3, 3.4, 3.5, 3.6, 3.7, 0.6]), narrow)
    assert ratio["q05"] < 1
    assert found["one_source_decides"]["values"]["sources"] == ["a5"]


def test_it_says_when_the_prior_decides(narrow):
    """Each source fixes σ only given ρ, so the prior on the typical ρ sets the typical σ."""

    def ridge(x):
        return stats.norm.logpdf(x[:, 1] - 0.25 * (x[:, 0] - np.log(10)), np.log(3.6), 0.05)

    summary, _, found = compared([member(f"a{n}", ridge) for n in range(6)], narrow)
    assert summary["classes"]["A"]["sigma"]["set_by"] != "data"
    assert {"prior_decides", "set_by_prior"} & set(found)


def test_alerts_orbits_and_bin_lengths_reach_the_verdict(narrow):
    doubted = measured("a", [4.0, 4.1, 4.2], alerts=["text"], codes=["orbit"], bin_length=1000)
    summary, _, found = compared(doubted, narrow)
    assert found["sources_with_alerts"]["level"] == "alert"
    assert summary["verdict"].splitlines()[-1] == (
        "Do not quote this: some fits have alerts; the sources differ in bin length; "
        "an orbit or period is not modelled."
    )
    found = compared([*measured("c", [3.8, 3.9, 4.0, 4.3]), doubted[0]], narrow)[2]
    assert found["sources_with_alerts"]["level"] == "caution"


def test_intervals_keep_their_figures():
    cases = {(3.17, 7.54, 17.6): "7.5 (3.2 to 18)", (-0.674, -0.479, -1e-4): "-0.48 (-0.67 to 0.00)"}
    assert {each: interval(dict(zip(KEYS, each, strict=True))) for each in cases} == cases


def test_folders_of_the_first_release_are_used_and_unusable_ones_named(command):
    sources = {"failed": "persistent", "histogram": "$\\a{", "barrier": "persistent", "timing": "persistent"}
    sources |= dict.fromkeys(["stuck", "damaged", "power"], "persistent") | {"stray": ""}
    for name in sources:
        shutil.copytree(RELEASED / (name if (RELEASED / name).exists() else "histogram"), Path("all", name))
    Path("all/damaged/posterior.nc").write_text("")
    for name, old, new in (("stuck", '"converged": true', '"converged": false'), ("power", "lognormal", "power_law")):
        path = Path("all", name, "summary.json")
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert "no batch.json" in command("population", "all")[2]
    rows = [{"name": n, "class": c, "folder": n, "error": "bad" * (n == "failed")} for n, c in sources.items()]
    Path("all/batch.json").write_text(json.dumps({"format_version": 1, "warnings": [], "sources": rows}))

    status, out, _ = command("population", "all")
    summary = json.loads(Path("all/population.json").read_text(encoding="utf-8"))
    assert status == 0
    assert [(name, each["sources"]) for name, each in summary["classes"].items()] == [("persistent", 2), ("$\\a{", 1)]
    assert summary["contrasts"][0]["classes"] == ["persistent", "$\\a{"]
    assert set(summary["left_out"]) == {"failed", "stuck", "damaged", "power", "stray"}
    assert all(name in out for name in summary["left_out"])
    assert Path("all/population.pdf").read_bytes().startswith(b"%PDF")
    assert sx.population("all") == summary


def test_an_old_fits_slope_comes_from_its_draws():
    contents = storage.load(RELEASED / "histogram")
    draws = parameter_draws(contents)
    expected = np.quantile(slope_at(np.log(draws["rho"]), np.log(draws["sigma"])), [0.05, 0.5, 0.95])
    assert [batch_summary.fitted_row(contents)["derived"]["clump_slope"][key] for key in KEYS] == pytest.approx(
        expected, abs=0.01
    )
