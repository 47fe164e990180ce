"""What is made from a result for people to read: figures, tables, the methods and report.html."""

import base64
import functools
import io
import re
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup, escape

from sfxt_infer.report import labels, rounding, rows, statements, tables
from sfxt_infer.report.methods import citations
from sfxt_infer.report.methods.paragraphs import methods
from sfxt_infer.results.derived.of_saved import with_spectrum
from sfxt_infer.results.saved_fit import SavedFit

if TYPE_CHECKING:
    from sfxt_infer.report.figures.table import Mapper

_NOTATION = re.compile("|".join(map(re.escape, labels.NOTATION)))


def _typeset(text: str) -> Markup:
    html = _NOTATION.sub(lambda match: labels.NOTATION[match[0]][1], escape(text))
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", html))


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(prose=rounding.prose, remarks=rows.remarks, unit_text=labels.unit_text, say=statements)
    environment.filters.update(
        typeset=_typeset, capitalised=labels.capitalised, base64=lambda content: base64.b64encode(content).decode()
    )
    return environment


def render(template: str, fit: SavedFit, **more: object) -> str:
    given = {"fit": fit, "record": fit.record, "rows": rows.rows(fit)}
    return _templates().get_template(template).render(fit.record, **given, **more)


def for_a_paper(fit: SavedFit) -> dict[str, str]:
    paragraphs = methods(fit)
    # A sentence to a line, as suits an author's version control.
    latex = ["".join(citations.with_citations(text) + "\n" for text in sentences) for sentences in paragraphs]
    whole = " ".join(text for sentences in paragraphs for text in sentences)
    return {
        "table.tex": tables.as_latex(fit),
        "methods.tex": "\n".join(latex),
        "references.bib": citations.bibtex(whole, fit.record["versions"]["sfxt-infer"]),
    }


def presentation(saved: SavedFit, each: "Mapper" = map) -> dict[str, bytes | str]:
    """Every file for people to read, by name. ``storage`` writes them, and decides what may be replaced."""
    from sfxt_infer.report.figures.flares import flare_files
    from sfxt_infer.report.figures.table import pictures

    fit = with_spectrum(saved)
    prose = [citations.without_citations(" ".join(sentences)) for sentences in methods(fit)]
    figures = pictures(fit, each)
    tables.as_table(saved.record).write(table := io.StringIO(), format="ascii.ecsv")
    return {
        "report.html": render("report.html", fit, methods=prose, figures=figures),
        "table.ecsv": table.getvalue(),
        **for_a_paper(fit),
        **{name: text for part in fit.parts for name, text in flare_files(part).items()},
        **{f"{each.name}.{kind}": getattr(each, kind) for each in figures for kind in ("png", "pdf")},
    }
