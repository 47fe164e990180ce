"""What is made from a result for people to read: figures, tables, the methods paragraph and report.html."""

import base64
import functools
import io
from typing import Any

import jinja2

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
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment


def render(template: str, contents: Contents, **more: Any) -> str:
    record = contents.record
    return _templates().get_template(template).render(record, barrier=barrier_statement(record), **more)


def presentation(contents: Contents) -> dict[str, bytes | str]:
    """Every file for people to read, by name. ``storage`` writes them, and decides what may be replaced."""
    from sfxt_infer.results.present.figures.table import pictures

    record, parts, figures = contents.record, methods(contents), pictures(contents)
    paragraph = "".join(rf"\citep{{{part}}}" if index % 2 else _spaced(part) for index, part in enumerate(parts))
    tables.as_table(record).write(table := io.StringIO(), format="ascii.ecsv")
    page = render(
        "report.html",
        contents,
        answer=answer(record),
        methods="".join(part.rstrip() for part in parts[::2]),
        citation=contents.source.citation,
        source_notes=contents.source.notes,
        figures=figures,
    )
    return {
        "report.html": page,
        "table.ecsv": table.getvalue(),
        "table.tex": tables.as_latex(record),
        "methods.tex": paragraph + "\n",
        "references.bib": bibtex(contents),
        **{f"{each.name}.{kind}": getattr(each, kind) for each in figures for kind in ("png", "pdf")},
    }


def _spaced(text: str) -> str:
    return " " * text.startswith(" ") + tables.latex_text(text) + " " * text.endswith(" ")
