"""The manual's examples and the notebooks run as they are printed."""

import re
import shlex
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import sfxt_infer as sx
from sfxt_infer.cli.main import COMMANDS, app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("sfxt-infer ")]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_every_command_parses(page):
    for name, *arguments in commands(page):
        assert typer.main.get_command(app).commands[name].make_context(name, arguments).params


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_reference_lists_all_that_is_public():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in sx.__all__ if f"sx.{name}" not in text] == []
    assert [each.__name__ for each in COMMANDS if f"`{each.__name__} " not in text] == []


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, clone):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(block, namespace)
    assert "sx" in namespace


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, clone, command):
    for arguments in commands(page):
        # Those that name a user's own file or cluster are only parsed. Calibrations are cut short.
        if "--scheduler" not in arguments and (arguments[1].startswith("-") or Path(arguments[1]).exists()):
            status, _, error = command(*arguments, *["--fits", 2, "--overwrite"] * (arguments[0] == "calibrate"))
            assert status == 0, (arguments, error)


@pytest.mark.long
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path, clone, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert "image/png" in str(notebook), "it must be readable without running"
    (folder := tmp_path / "notebooks").mkdir()
    nbclient.execute(notebook, cwd=str(folder), timeout=1200)
    assert "image/png" in str(notebook)
