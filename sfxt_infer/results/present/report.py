"""What is made from a result for people to read: figures, tables, the methods paragraph and report.html."""

import base64
import functools
import io
from typing import Any

import jinja2

from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.present import rounding, tables
from sfxt_infer.results.present.labels import label
from sfxt_infer.results.present.methods import bibtex, methods
from sfxt_infer.results.present.statements import answer, barrier_statement


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(label=label, prose=rounding.prose, remarks=tables.remarks)
    return environment


def render(template: str, contents: Contents, **more: Any) -> str:
    record = contents.record
    return _templates().get_template(template).render(record, barrier=barrier_statement(record), **more)


def _figures(contents: Contents) -> dict[str, bytes]:
    from sfxt_infer.results.present import figures, posterior_figures
    from sfxt_infer.results.present.style import COLUMN, PAGE, journal_figure

    files: dict[str, bytes] = {}
    with journal_figure(files, "fit.png", "fit.pdf") as figure:
        figures.draw_fit(contents, figure.subplots())
    if count := len(posterior_figures.corner_names(contents)):
        side = COLUMN if count <= 4 else PAGE
        with journal_figure(files, "corner.png", "corner.pdf", width=side, height=side, layout=None) as figure:
            posterior_figures.draw_corner(contents, figure)
    if "smoothed" in contents.tree.children:
        with journal_figure(files, "light_curve.png", "light_curve.pdf", width=PAGE, height=3.4) as figure:
            top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
            figures.draw_curve(contents, top).set_xlabel("")
            figures.draw_residuals(contents, bottom)
    elif isinstance(contents.data, LightCurve):
        with journal_figure(files, "light_curve.png", "light_curve.pdf", width=PAGE, height=2.3) as figure:
            figures.draw_curve(contents, figure.subplots())
    return files


def presentation(contents: Contents) -> dict[str, bytes | str]:
    """Every file for people to read, by name. ``storage`` writes them, and decides what may be replaced."""
    record, parts, figures = contents.record, methods(contents), _figures(contents)
    paragraph = "".join(rf"\citep{{{part}}}" if index % 2 else _spaced(part) for index, part in enumerate(parts))
    tables.as_table(record).write(table := io.StringIO(), format="ascii.ecsv")
    page = render(
        "report.html",
        contents,
        answer=answer(record),
        methods="".join(part.rstrip() for part in parts[::2]),
        citation=contents.source.citation,
        source_notes=contents.source.notes,
        images={name[:-4]: base64.b64encode(image).decode() for name, image in figures.items() if name[-4:] == ".png"},
    )
    return {
        "report.html": page,
        "table.ecsv": table.getvalue(),
        "table.tex": tables.as_latex(record),
        "methods.tex": paragraph + "\n",
        "references.bib": bibtex(contents),
        **figures,
    }


def _spaced(text: str) -> str:
    return " " * text.startswith(" ") + tables.latex_text(text) + " " * text.endswith(" ")
