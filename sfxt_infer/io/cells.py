"""Numbers as people and programs write them."""

import re
import unicodedata
from collections.abc import Iterable

from sfxt_infer.data.units import plain_exponents

_NULL = re.compile(r"(?i)|-+|\.+|…|—|\?|\*+|[-+]?nan|na|n/a|#n/a|null|none|indef|<na>|nat|\\n|\\l?dots|\\nodata")
_PLAIN = re.compile(r"(?i)[-+]?((\d++\.?\d*+|\.\d+)(e[-+]?\d+)?|infinity|inf)")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_MANTISSA = re.compile(r"[-+]?[.,]*+\d[\d.,]*+(?=([eEdD][-+]?\d+)?%?$)")
_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "‑": "-", "“": '"', "”": '"', "≤": "<", "≥": ">", "∞": "inf", "\u200b": ""}
)
_TIMES_TEN = r"(?<=\d) *\$?(?:[×xX*·]|\\times)\$? *10\$?(?:\^|\*\*)(?:[{(]([-+]?\d+)[})]|([-+]?\d+))"
DATE = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d([T _]\d\d?(:\d\d(:\d\d([.,]\d+)?)?)?)?|\d{8}T\d{4,6}(\.\d+)?) ?(Z|UTC?|[-+]\d\d:?\d\d)?"
)
MAX_CELL = 400  # characters in a number; the largest float, written out in full, has 309 digits


def tidy(text: str) -> str:
    """Replace typographic signs, and close up 1.0 × 10^34 and 3 ± 1 so that each is one word."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", plain_exponents(text)).translate(_CHARACTERS)
    if "^" in text or "**" in text:
        text = re.sub(_TIMES_TEN, r"e\1\2", text)
    if "±" in text or "+/-" in text or "\\pm" in text:
        text = re.sub(r"(?<=\d) *\$?(?:±|\+/-|\\pm)\$? *(?=[\d.])", "±", text)
    if "< " in text or "> " in text:
        text = re.sub(r"([<>]) +(?=[\d.])", r"\1", text)
    return text


def is_null(cell: str) -> bool:
    return _NULL.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """'.' or ',' if the cells show which is the decimal mark, and '' if they show neither or both."""
    seen = set()
    for cell in cells:
        if found := _MANTISSA.match(cell):
            marks = [character for character in found[0] if character in ".,"]
            if marks and not _GROUPED[marks[-1]].fullmatch(cell):
                seen.add(marks[-1])
    return seen.pop() if len(seen) == 1 else ""


def may_be_thousands(cell: str) -> bool:
    return _GROUPED["."].fullmatch(cell) is not None


def number(cell: str, mark: str = ".") -> float | None:
    """A cell's value: NaN for a null, and None for no number, or for 1,200 with no known decimal ``mark``."""
    if len(cell) > MAX_CELL:
        return None
    if mark != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if is_null(cell):
        return float("nan")
    cell = cell.strip("$'=\" ").replace("\\infty", "inf")
    if _SPACED.fullmatch(cell):
        cell = re.sub("[ '’]", "", cell)
    if "." in cell and "," in cell:
        mark = max(".,", key=cell.rfind)
    if mark:
        group = "," if mark == "." else "."
        if _GROUPED[group].fullmatch(cell.partition(mark)[0]):
            cell = cell.replace(group, "")
    elif _GROUPED[","].fullmatch(cell):
        return None
    cell = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell.replace(",", "."))
    if _PLAIN.fullmatch(cell):
        return float(cell)
    power = re.fullmatch(r"10(?:\^|\*\*)[{(]?([-+]?\d{1,2}(?:\.\d+)?)[})]?", cell)
    return 10 ** float(power[1]) if power else None


def leading_number(text: str) -> tuple[float, str] | None:
    """Split a text into its number and the rest: '2.4 × 10^3 pc' becomes (2400.0, 'pc')."""
    text = tidy(text).strip()
    found = _PLAIN.match(text)
    return None if found is None else (float(found[0]), text[found.end() :].strip())


def is_datum(cell: str) -> bool:
    """Whether a cell holds a number, a limit, a value with its error, a range or a date."""
    if _PLAIN.fullmatch(cell) or DATE.fullmatch(cell):
        return True
    if len(cell) > MAX_CELL:
        return False
    parts = split_range(cell) or cell.lstrip("<>").rstrip("% ").split("±")
    return all(not is_null(p) and (number(p, ".") is not None or number(p, ",") is not None) for p in parts)


def split_range(cell: str) -> list[str] | None:
    """The two ends of '1e34-3e34', '1e34 to 3e34' or '(1e34, 3e34]'."""
    if len(cell) > MAX_CELL:
        return None
    if bracketed := re.fullmatch(r"[\[(]\s*(\S+?)\s*[,;]\s*(\S+?)\s*[\])]", cell):
        return list(bracketed.groups())
    ends = re.split(r"(?<=[\d}])\s*(?:--?|to|\.\.)\s*(?=[-\di])", cell)
    return ends if len(ends) == 2 else None
