"""Any text as plain ASCII LaTeX that prints it, with no package."""

import re
import unicodedata

from sfxt_infer.report.labels import NOTATION, UNITS
from sfxt_infer.report.rounding import SUPERSCRIPTS

_TEXT = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r'\texttt{"}',
    "`": r"\`{}",
    "\u00a0": "~",
    " ± ": r"\,$\pm$\,",
    "--": "-{}-",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
}
_MATH = {
    **{plain: math for plain, (math, _) in NOTATION.items()},
    **{character: character for character in "<>|"},
    **dict(zip("−×±°≥≤≈∝", ["-", r"\times", r"\pm", r"^\circ", r"\geq", r"\leq", r"\approx", r"\propto"], strict=True)),
}
_ACCENTS = {"\u0301": "'", "\u0300": "`", "\u0308": '"', "\u0302": "^", "\u0303": "~", "\u0307": ".", "\u030c": "v"}
_PIECE = re.compile(
    rf"(?:(?:(?P<mantissa>\d+(?:\.\d+)?) × )?(?P<ten>10))?(?P<power>[{SUPERSCRIPTS}]+)|"
    + "|".join(map(re.escape, sorted(_TEXT | _MATH, key=len, reverse=True)))
    + "|."
)
# A line must not break between a number and its unit, or within the unit.
_BEFORE_A_UNIT = re.compile(rf"([\d{SUPERSCRIPTS}]|\b(?:{UNITS})) (?=(?:{UNITS})(?![A-Za-z]))")


def _letter(character: str) -> str:
    """Return one character in LaTeX. One that LaTeX lacks becomes its code point."""
    name, (base, *marks) = unicodedata.name(character, "").split(), list(unicodedata.normalize("NFD", character))
    if name[:3] == ["GREEK", "SMALL", "LETTER"] and len(name) == 4 and name[3] != "OMICRON":
        return f"$\\{name[3].lower().replace('lamda', 'lambda')}$"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return character if character.isascii() and character.isprintable() else f"{{[U+{ord(character):04X}]}}"


def _piece(match: re.Match[str]) -> str:
    if match["power"]:
        power = unicodedata.normalize("NFKC", match["power"]).replace("−", "-")
        mantissa = match["mantissa"] + r"\times" if match["mantissa"] else ""
        return f"${mantissa}{match['ten'] or ''}^{{{power}}}$"
    return f"${_MATH[match[0]]}$" if match[0] in _MATH else _TEXT.get(match[0]) or _letter(match[0])


def latex_text(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub(r"\s+", " ", text))
    return _PIECE.sub(_piece, _BEFORE_A_UNIT.sub("\\1\u00a0", text))
