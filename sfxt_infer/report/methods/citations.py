"""Citations within plain text, and their BibTeX."""

import re
from importlib import resources

from sfxt_infer.report.latex import latex_text

# Marks a citation key within the text. It is a noncharacter, so no user's text holds it.
_MARK = "\ufdd0"


def cite(keys: str) -> str:
    """Return the mark of a citation, to follow a word with no space between."""
    return _MARK + keys + _MARK


def without_citations(text: str) -> str:
    return "".join(text.split(_MARK)[::2])


def with_citations(text: str) -> str:
    """Return the text as LaTeX, with its citations for natbib."""
    parts = text.split(_MARK)
    return "".join(rf" \citep{{{part}}}" if index % 2 else latex_text(part) for index, part in enumerate(parts))


def bibtex(text: str, version: str) -> str:
    """The entries that ``text`` cites."""
    library = resources.files("sfxt_infer.report").joinpath("templates/references.bib")
    entries = library.read_text(encoding="utf-8").replace("VERSION", version).strip().split("\n\n")
    keys = ",".join(text.split(_MARK)[1::2]).split(",")
    return "\n\n".join(entry for entry in entries if re.split("[{,]", entry)[1] in keys) + "\n"
