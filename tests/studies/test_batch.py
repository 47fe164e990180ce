import csv
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.io.config.catalogue import read_catalogue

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

    shutil.copy(tmp_path / "a.csv", tmp_path / "b.csv")
    summary, fits = run()
    assert fits == 0
    assert "--overwrite" in summary["sources"][2]["error"]

    monkeypatch.setattr("sfxt_infer.studies.batch.presentation", lambda contents: 1 / 0)
    with pytest.warns(RuntimeWarning, match="The draws are saved"):
        summary, fits = run(overwrite=True)
    assert fits == 1
    assert summary["sources"][2]["status"] == "converged"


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
