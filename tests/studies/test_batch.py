import csv
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure

import sfxt_infer as sx
from sfxt_infer.api import fit_problem
from sfxt_infer.io.config.catalogue import read_catalogue
from sfxt_infer.results import storage
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.source_figures import draw_rho_sigma

CATALOGUE = r"""
barrier = false
[[source]]
name = "=1+1 ../$\\a{"
class = "SFXT"
data = [{ path = "a.csv", instrument = "XRT", band = "0.3-10 keV", bin_length = 100 }]
[[source]]
name = "missing"
data = [{ path = "absent.csv" }]
[[source]]
name = "B"
class = "persistent"
data = [{ path = "b.csv", instrument = "BAT", band = "0.3-10 keV", bin_length = 1000 }]
"""


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def test_a_catalogue_survives_a_bad_source_and_resumes(root, tmp_path, monkeypatch):
    for name, original in (("a", "igr_j17544"), ("b", "persistent")):
        shutil.copy(root / f"data/synthetic_{original}.csv", tmp_path / f"{name}.csv")
    (catalogue := tmp_path / "catalogue.toml").write_text(CATALOGUE)
    out = tmp_path / "out"

    def run(**more):
        with Counting(1) as pool:
            return sx.batch(catalogue, out, ess=400, executor=pool, **more), pool.submitted

    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    (finished,) = out.iterdir()
    assert "data:image/png" in (finished / "report.html").read_text(encoding="utf-8")
    assert (finished / "corner.pdf").read_bytes().startswith(b"%PDF")
    monkeypatch.setattr("sfxt_infer.studies.batch.presentation", lambda contents: {"a.txt": ""})
    stamp = (finished / "posterior.nc").stat().st_mtime_ns

    summary, fits = run()
    assert fits == 1
    assert (finished / "posterior.nc").stat().st_mtime_ns == stamp
    a, missing, b = summary["sources"]
    assert [row["status"] for row in (a, missing, b)] == ["converged", "failed", "converged"]
    assert "absent.csv" in missing["error"]
    assert a["parameters"]["sigma"]["q05"] > b["parameters"]["sigma"]["q95"]
    assert [(each["code"], each["values"]["what"]) for each in summary["findings"]] == [
        ("sources_differ", "instrument"),
        ("sources_differ", "bin length"),
    ]
    assert next(csv.DictReader((out / "table.csv").read_text().splitlines()))["name"] == "'=1+1 ../$\\a{"
    assert (out / "rho_sigma.pdf").exists()
    row, saved = next(csv.DictReader((out / "table.csv").read_text("utf-8").splitlines())), sx.load(out / a["folder"])
    for name in ("clump_slope", "detectable_clump_rate", "dynamic_range", "duty_cycle"):
        assert float(row[f"{name}_q50"]) == saved.summary().loc[name]["q50"]
    assert "assumes τ" in row["flags"]

    shutil.copy(tmp_path / "a.csv", tmp_path / "b.csv")
    summary, fits = run()
    assert fits == 0
    assert "differs in data" in summary["sources"][2]["error"]

    monkeypatch.setattr("sfxt_infer.studies.batch.presentation", lambda contents: 1 / 0)
    with pytest.warns(RuntimeWarning, match="The draws are saved"):
        summary, fits = run(overwrite=True)
    assert fits == 1
    assert summary["sources"][2]["status"] == "converged"


@pytest.fixture(scope="module")
def fit_once():
    """A source's seed and the ESS decide its fit, so one that these tests ask for again is not sampled again."""
    fitted = {}

    def fit(problem):
        if (key := (problem.settings.seed, problem.ess)) not in fitted:
            fitted[key] = fit_problem(problem)
        return fitted[key]

    return fit


@pytest.fixture
def resumed(root, tmp_path, monkeypatch, fit_once):
    """Runs a batch of two sources, once finished at ess=400, without figures. Gives its summary and its fits."""
    monkeypatch.setattr("sfxt_infer.studies.batch.fit_problem", fit_once)
    monkeypatch.setattr("sfxt_infer.studies.batch.presentation", lambda contents: {"report.html": ""})
    monkeypatch.setattr("sfxt_infer.studies.batch_summary.files", lambda summary, fitted: {"batch.json": summary})
    data = f"data = [{{ path = '{root / 'data/synthetic_igr_j17544.csv'}' }}]"
    (tmp_path / "c.toml").write_text("barrier = false\n" + "".join(f'[[source]]\nname = "{n}"\n{data}\n' for n in "AB"))

    def run(**settings):
        with Counting(1) as pool:
            return sx.batch(tmp_path / "c.toml", tmp_path / "out", executor=pool, **settings), pool.submitted

    run(ess=400)
    return run


@pytest.mark.long
def test_a_shorter_fit_or_another_setting_is_never_kept_silently(resumed):
    summary, fits = resumed()
    assert (fits, summary["findings"][-1]["code"]) == (0, "shorter_fits_kept")
    summary, fits = resumed(ess=500, seed=1)
    assert fits == 0
    assert "seed, --ess (it was 400)" in summary["sources"][0]["error"]
    summary, fits = resumed(overwrite=True)
    assert fits == 2
    assert summary["sources"][0]["parameters"]["rho"]["ess_bulk"] >= 2000
    assert resumed(ess=400, overwrite=True)[1] == 0


@pytest.mark.long
def test_a_fit_from_before_an_upgrade_is_never_kept(resumed, monkeypatch):
    assert resumed(ess=400, overwrite=True)[1] == 0
    monkeypatch.setattr("sfxt_infer.studies.batch.fitting_code", lambda: "upgraded")
    summary, fits = resumed(ess=400)
    assert fits == 0
    assert all("differs in the version of sfxt-infer. Pass --overwrite" in row["error"] for row in summary["sources"])
    assert resumed(ess=400, overwrite=True)[1] == 2


@pytest.mark.filterwarnings("ignore:.*work of yours")
@pytest.mark.long
def test_a_damaged_folder_fails_alone_and_overwrite_mends_it(resumed, tmp_path):
    (folder,) = (tmp_path / "out").glob("A_*")
    (folder / "notes.txt").write_text("mine")
    for lost, damaged in [
        (["summary.json"], []),
        (["summary.json", "checksums.sfxt.json"], []),
        ([], ["posterior.nc", "model.toml"]),
    ]:
        for name in lost:
            (folder / name).unlink()
        for name in damaged:
            (folder / name).write_text("{")
        summary, fits = resumed(ess=400)
        assert ([row["status"] for row in summary["sources"]], fits) == (["failed", "converged"], 0)
        assert "--overwrite" in summary["sources"][0]["error"]
        assert resumed(ess=400, overwrite=True)[1] == 1
        assert sx.load(folder).converged
    assert (folder / "notes.txt").read_text() == "mine"


def test_the_figure_draws_a_limit_as_an_arrow_from_its_bound(root):
    contents = storage.load(root / "tests/released/format_1/timing")
    rho, sigma = (contents.record["parameters"][name] for name in ("rho", "sigma"))
    assert (rho["limit"], sigma["limit"]) == ("lower", None)
    summary = batch_summary.summarise([{"name": "A", "class": "", "error": "", "bin_length": 1}], {"A": contents}, [])
    draw_rho_sigma(summary, {"A": contents}, ax := Figure().subplots())
    assert {x for line in ax.lines for x in line.get_xdata()} == {rho["q05"]}
    assert {y for line in ax.lines for y in line.get_ydata()} == {sigma[key] for key in ("q05", "q50", "q95")}
    (arrow,) = [each for each in ax.texts if each.arrow_patch]
    assert np.sign(arrow.xycoords.transform(arrow.xy) - ax.transData.transform(arrow.xy)).tolist() == [1, 0]


def test_each_file_has_its_own_conversion_and_correction(tmp_path):
    for name, start in (("x", 55000), ("y", 56000)):
        (tmp_path / f"{name}.csv").write_text(f"MJD,rate [ct/s],error\n{start},1,0.1\n{start + 1},2,0.1\n")
    tables = [
        f'{{ path = "{n}.csv", conversion = "{c} erg/(cm2 ct)", bolometric_correction = {b} }}'
        for n, c, b in (("x", 1e-10, 2), ("y", 3e-10, 5))
    ]
    (tmp_path / "c.toml").write_text(f'[[source]]\nname = "A"\ndata = [{", ".join(tables)}]\n')
    data, source = read_catalogue(tmp_path / "c.toml")[0].open()
    assert data.unit == "erg/(cm2 s)"
    assert np.allclose(data.value / 1e-10, [2, 4, 15, 30])
    assert source.inputs["bolometric_correction"].a == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[source]]\nname = "A"\nclas = "x"', "Did you mean class"),
        ('[[source]]\nname = "A"\n[[source]]\nname = "A"', "used twice"),
        ('[[source]]\nname = "A"\n[[source.data]]\nband = 1', "no path"),
        ('[[source]]\nname = "A"\nbarrier = "no"', "true or false"),
        ("", "no source"),
    ],
)
def test_a_bad_catalogue_is_refused_clearly(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(sx.InputError, match=words):
        read_catalogue(tmp_path / "c.toml")
