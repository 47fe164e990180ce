"""QDP files, above all Swift/XRT light curves from the UK Swift Science Data Centre."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import VALUE_ROLES, understand
from sfxt_infer.io.sheet import Column, Sheet

_SIGNS = re.compile(
    r"(?im)^[#! \t]*read[ \t]+[st]err|^[# \t]*![ \t]*((wt|pc)\w*[ \t]+(data|upper)|(time|mjd)[\s,]+t_\+ve)"
    r"|^[ \t]*NO([ \t,]+NO)*[ \t]*$|\s::ObsID="
)
_HARDNESS = re.compile(r"(?i)^((wt|pc)\W*)?(hard(ness)?|soft)[ _-]*(data|band|ratio)?\b(\W*(ratio|data))?\W*$")
_LIMITS = re.compile(r"(?i)^((wt|pc)\w*\W+)?(\w+\W+)?(upper[ _-]*limits?|uls?)\W*$|^(wt|pc)_?ul")
_USUAL = ["", "T_+ve", "T_-ve", "Rate", "Ratepos", "Rateneg"]


@dataclass
class _Block:
    names: list[str]
    limits: bool
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def is_qdp(text: str) -> bool:
    return _SIGNS.search(text[:100_000]) is not None


def read_qdp(text: str, label: str) -> Sheet:
    """Every block of a QDP file as one table, matched by the blocks' own headers."""
    blocks, commands, modes = _blocks(text, label)
    if not blocks:
        raise InputError(f"{label}: there are no data: no rows of numbers were found. Download the file again.")
    table: dict[str, list[str]] = {}
    titles: dict[str, str] = {}
    total = 0
    for block in blocks:
        width = len(block.rows[0])
        for line, row in zip(block.lines, block.rows, strict=True):
            if len(row) != width:
                raise InputError(
                    f"{label}, line {line}: there are {len(row)} values, where the block's first row has "
                    f"{width}. The file may be truncated: complete or remove the row."
                )
        names = block.names or _implied_names(block, commands)
        for i, column in enumerate(zip(*block.rows, strict=True)):
            name = names[i] if i < len(names) else ""
            name = "Rate" if name.lower() == "upperlimit" else name
            key = name.lower() or str(i)
            if len(table.get(key, ())) > total:
                raise InputError(f"{label}, line {block.lines[0]}: two columns are named {name!r}. Rename one.")
            titles.setdefault(key, name)
            table.setdefault(key, [""] * total).extend(column)
        total += len(block.rows)
        for values in table.values():
            values.extend([""] * (total - len(values)))
    if {"time", "mjd"} <= table.keys() and "" in table["time"]:
        raise InputError(f"{label}: some blocks are in seconds and some in MJD. Download them in one time unit.")
    columns = [Column(titles[key], values, "s" * (key == "time")) for key, values in table.items()]
    limits = np.repeat([block.limits for block in blocks], [len(block.rows) for block in blocks])
    if limits.any():
        columns.append(Column("upper limit", limits, role="limit", derived=True))
    sheet = Sheet(label, columns, "qdp", [line for block in blocks for line in block.lines])
    if not blocks[0].names and any(titles.values()):
        sheet.notes.append("There is no header. The columns are taken as a time and a rate, each with its errors.")
    rates = [sheet.numbers(column) for column in columns if column.name.lower() == "rate"]
    if modes == {"WT"} or (modes == {"PC"} and np.any(np.array(rates) > 1)):  # XRT changes mode near 1 ct/s
        sheet.warn(
            "one_mode",
            f"Only {modes.pop()} rows are here. The mode depends on brightness, so if the source also has "
            "rows in the other mode, leaving them out biases the fit.",
        )
    return sheet


def _blocks(text: str, label: str) -> tuple[list[_Block], dict[int, str], set[str]]:
    """The blocks, the READ commands (vector → S or T), and the XRT modes that the comments name."""
    blocks, commands, modes = [_Block([], False)], dict[int, str](), set[str]()
    for number, line in enumerate(cells.tidy(text).split("\n"), 1):
        line = line.strip().strip('"')
        remark, block = line.lstrip("#! \t"), blocks[-1]
        words = remark.partition("::")[0].partition("!")[0].replace(",", " ").split()
        if not words:
            continue
        if remark == line and (line[0] in "+-.0123456789" or words[0].lower() in ("no", "nan", "inf")):
            if line[0] in "Nn" and all(word.upper() == "NO" for word in words):
                blocks.append(_Block(block.names, False))
            else:
                block.lines.append(number)
                block.rows.append(["" if word in ("NO", "no") else word for word in words])
        elif read := re.match(r"(?i)read\s+([st])err?\w*((\s+\d+)+)", remark):
            commands |= dict.fromkeys(map(int, read[2].split()), read[1].upper())
        elif _HARDNESS.match(remark) or (_is_header(words) and {"hr", "ratio"} & {w.lower() for w in words}):
            raise InputError(
                f"{label}, line {number}: this is a hardness-ratio file, not a light curve. Give the light "
                "curve of the whole band (curve.qdp)."
            )
        elif _is_header(words):
            names = [word for word in words if not word.lower().startswith("obsid")]
            blocks.append(_Block(names, block.limits or "upperlimit" in remark.lower()))
        elif _LIMITS.match(remark) or re.match(r"(?i)(wt|pc)\w*\W+(data|detections?)", remark):
            blocks.append(_Block(block.names, bool(_LIMITS.match(remark))))
            modes |= {remark[:2].upper()} & {"WT", "PC"}
        elif remark == line and re.search(r"\d", words[0]) and any(map(cells.is_datum, words)):
            raise InputError(f"{label}, line {number}: {words[0][:40]!r} is not a number. Correct the row.")
    return [block for block in blocks if block.rows], commands, modes


def _is_header(words: list[str]) -> bool:
    roles = [understand(word).role for word in words[:6]]
    return roles[0] in ("time", "mjd") and all(roles[:2]) and sum(map(bool, roles)) >= max(2, len(roles) / 2)


def _implied_names(block: _Block, commands: dict[int, str]) -> list[str]:
    """Without a header, the READ commands say which columns are errors: one for SERR, two for TERR."""
    first = block.rows[0]
    if not commands and len(first) >= 6 and first[2].startswith("-"):
        commands = {1: "T", 2: "T"}
    if not commands:
        return []
    spans = {"T": 3, "S": 2, "": 1}
    time, rate = (spans[commands.get(vector, "")] for vector in (1, 2))
    return ["t", *_USUAL[1:time], *_USUAL[3 : 3 + rate]]


def recognise_swift(sheet: Sheet) -> None:
    """Apply the Swift centre's conventions to a table with its columns, whatever file it came in."""
    roles = {column.role for column in sheet.columns}
    if "half_width_minus" not in roles or not roles & {"error_minus", "correction", "limit"}:
        return
    sheet.format, sheet.instrument = "qdp", sheet.instrument or "Swift/XRT"
    if not roles & {*VALUE_ROLES}:
        # A swifttools table of limits has UpperLimit in the place of Rate.
        sheet.columns = [replace(c, role="rate") if c.role == "limit" else c for c in sheet.columns]
    sheet.columns = [replace(c, unit=c.unit or "ct/s") if c.role == "rate" else c for c in sheet.columns]
    sheet.columns = [replace(c, role="skip") if c.name.lower() == "sigma" else c for c in sheet.columns]
    marks, value = sheet.find("limit"), sheet.find(*VALUE_ROLES)
    if value is None or (marks is not None and not marks.derived):
        return
    limits = np.full(len(sheet), understand(value.name).role == "limit")
    errors = [sheet.numbers(column) for column in sheet.columns if column.role in ("error", "error_minus")]
    if errors:
        limits |= (np.array(errors) == 0).all(axis=0) & (sheet.numbers(value) > 0)
    if marks is not None:
        limits |= sheet.numbers(marks) > 0
        sheet.columns.remove(marks)
    sheet.columns.append(Column("upper limit", limits, role="limit", derived=True))
