"""The manual's examples and the notebooks run as they are printed."""

import ast
import re
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import nbclient
import nbformat
import numpy as np
import pytest
import typer
from astropy.io import fits
from astropy.table import Table

import sfxt_infer as sx
from sfxt_infer.cli.main import COMMANDS, make_app
from sfxt_infer.model.components import COMPONENTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INPUTS = ("folder", "catalogue", "model", "source", "truth", "like")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def commands(page):
    """Every line of a code block, fenced or indented, that calls the program."""
    text = page.read_text(encoding="utf-8")
    code = "".join(blocks(page, "sh") + re.findall(r"(?m)^    sfxt-infer .*\n", text)).replace("\\\n", " ")
    return [shlex.split(call, comments=True) for call in re.findall(r"(?m)(?:^ *|/)sfxt-infer (.*)", code)]


def parsed(arguments):
    name, *rest = arguments
    return typer.main.get_command(make_app()).commands[name].make_context(name, rest).params


def examples():
    return [pytest.param(page, id=page.name) for page in PAGES if commands(page)]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """The examples of a clone, and synthetic stand-ins for the files that the manual takes to be the reader's own."""
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    curve = sx.read("data/synthetic_light_curve.csv")
    rows = np.column_stack([curve.time, curve.width / 2, -curve.width / 2, curve.value])
    errors = np.sqrt(curve.counts + 1) / curve.exposure
    for name, part in (("curve.qdp", slice(200)), ("xrt.qdp", slice(300))):
        header = "! Synthetic\nREAD TERR 1 2\n! PC data\n!Time\tT_+ve\tT_-ve\tRate\tRatepos\tRateneg"
        np.savetxt(name, np.column_stack([rows, errors, -errors])[part], delimiter="\t", header=header, comments="")
    later = Table({"TIME": curve.time * u.s, "RATE": curve.value * u.ct / u.s, "ERROR": errors * u.ct / u.s})[300:]
    later.meta.update(EXTNAME="RATE", TIMEDEL=100.0)
    later.write("pn.lc", format="fits")
    rng = np.random.default_rng(0)
    for name, count in (("source.evt", 2000), ("back.evt", 200)):
        events = Table({"TIME": np.sort(rng.uniform(0, 5000, count)) * u.s, "PI": rng.integers(30, 1000, count)})
        events.meta.update(EXTNAME="EVENTS", TELESCOP="NICER")
        times = fits.table_to_hdu(Table({"START": [0.0], "STOP": [5000.0]}, meta={"EXTNAME": "GTI"}))
        fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(events), times]).writeto(name)


def test_the_pages_have_examples():
    assert {"README.md", "results.md", "studies.md"} <= {each.id for each in examples()}
    assert blocks(ROOT / "docs/results.md", "python")
    assert len(list((ROOT / "notebooks").glob("*.ipynb"))) >= 4


@pytest.mark.parametrize("page", examples())
def test_every_command_parses_and_has_its_inputs(page, clone):
    made = set()
    for arguments in commands(page):
        given = parsed(arguments)
        inputs = [*given.get("files", ()), *map(given.get, INPUTS)]
        assert [path for path in map(str, filter(None, inputs)) if not Path(path).exists() and path not in made] == []
        made.add(str(given.get("out")))


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_reference_lists_all_that_is_public():
    python, table = ((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("python", "commands"))
    assert set(re.findall(r"(?m)^\.\. auto\w+:: (?:sfxt_infer\.)?(\w+)", python)) == set(sx.__all__)
    assert [each.__name__ for each in COMMANDS if f"`{each.__name__} " not in table] == []


def finding_codes():
    """The first argument of each call that makes a finding. A reader's `warn` is one, and `warnings.warn` is not."""
    makers = r"alert|caution|warning|Finding|(?!warnings)[\w.]+\.warn"
    for path in (ROOT / "sfxt_infer").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            has_code = isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant)
            if has_code and re.fullmatch(makers, ast.unparse(call.func)):
                yield call.args[0].value


def test_every_finding_has_one_entry():
    """To mend a failure, add or remove a row of docs/findings.md: | `code` | What it means. | What to do. |"""
    entries = re.findall(r"(?m)^\| `(\w+)` \| .+ \| .+ \|$", (ROOT / "docs/findings.md").read_text(encoding="utf-8"))
    assert sorted(entries) == sorted({*finding_codes(), *(each.finding for each in COMPONENTS.values())})


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, clone):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(block, namespace)
    assert "sx" in namespace


@pytest.mark.long
@pytest.mark.parametrize("page", examples())
def test_commands_run(page, clone, command, monkeypatch):
    """All of them. Calibrations are cut short, and run in this process, which has their code compiled."""
    monkeypatch.setattr("sfxt_infer.studies.executors.local_pool", lambda *_: ThreadPoolExecutor(1))
    for arguments in commands(page):
        if "--scheduler" in arguments:
            del arguments[(at := arguments.index("--scheduler")) : at + 2]
        status, _, error = command(*arguments, *["--fits", 2, "--overwrite"] * (arguments[0] == "calibrate"))
        assert status == 0, (arguments, error)
        assert all(Path(path).exists() for path in map(parsed(arguments).get, ("out", "plot")) if path)


@pytest.mark.long
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path, clone, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert "image/png" in str(notebook), "it must be readable without running"
    (folder := tmp_path / "notebooks").mkdir()
    nbclient.execute(notebook, cwd=str(folder), timeout=1200)
    assert "image/png" in str(notebook)
