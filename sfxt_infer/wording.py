"""Small pieces of English that the findings, the summary and the reports share."""

from collections.abc import Sequence


def listed(items: Sequence[str], comma: str = ", ", last: str = " and ") -> str:
    """Return the items as "a, b and c"."""
    return last.join(filter(None, [comma.join(items[:-1]), *items[-1:]]))


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def terminal_text(text: str) -> str:
    """Return the text with "?" in place of anything that a terminal would take as a control code."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
