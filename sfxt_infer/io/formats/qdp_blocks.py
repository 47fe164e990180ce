"""The lines of a QDP file, as blocks of rows with what the comments and commands say of each."""

import re
from dataclasses import dataclass, field

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import TIME_ROLES, understand
from sfxt_infer.io.formats.headers import splittings

_HARDNESS = re.compile(r"(?i)^((wt|pc)\W*+)?(hard(ness)?|soft)[ _-]*(data|band|ratio)?\b(\W*+(ratio|data))?\W*+$")
_LIMITS = re.compile(r"(?i)^((wt|pc)\w*+\W++)?(\w++\W++)?(upper[ _-]*limits?|uls?)\W*+$|^(wt|pc)_?ul")
_MODE = re.compile(r"(?i)(?:xrt[\W_]*|(?=\w{2}(?:[\W_]|ul|$)|wtslew|win|pho))(?:(wt|windowed tim)|pc|photon count)")


@dataclass
class Block:
    headers: list[list[str]] = field(default_factory=list)  # each way to split the header above it
    limits: bool = False
    mode: str = ""  # Swift/XRT's: WT or PC
    label: str = ""  # the last short comment above it
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


@dataclass
class QdpFile:
    blocks: list[Block]
    errors: dict[int, int] = field(default_factory=dict)  # vector → its columns of errors: 1 for SERR, 2 for TERR
    axes: dict[str, str] = field(default_factory=dict)  # X or Y → its label
    comments: list[str] = field(default_factory=list)


def read_blocks(text: str, label: str) -> QdpFile:
    found, continued = QdpFile([Block()]), False
    for number, line in enumerate(cells.tidy(text).split("\n"), 1):
        line = line.strip().strip('"')
        remark, block = line.lstrip("#! \t"), found.blocks[-1]
        words = remark.partition("::")[0].partition("!")[0].replace(",", " ").split()
        if not words:
            continue
        if remark == line and (line[0] in "+-.0123456789" or words[0].lower() in ("no", "nan", "inf")):
            joins, continued = continued, words[-1].endswith("-")  # a final dash carries a row on to the next line
            if continued:
                words[-1:] = words[-1][:-1].split()
            row = ["" if word in ("NO", "no") else word for word in words]
            if joins and block.rows:
                block.rows[-1] += row
            elif not any(row):
                found.blocks.append(Block(block.headers))
            else:
                block.lines.append(number)
                block.rows.append(row)
        elif remark == line and re.search(r"\d", words[0]) and any(map(cells.is_datum, words)):
            raise InputError(f"{label}, line {number}: {words[0][:40]!r} is not a number. Correct the row.")
        elif not _obey(found, remark):
            _take_remark(found, remark.strip(", \t"), words, remark != line, f"{label}, line {number}")
    found.blocks = [block for block in found.blocks if block.rows]
    return found


def _obey(found: QdpFile, command: str) -> bool:
    """Take in a READ or LABEL command, which may be commented out, and say whether it was one."""
    if re.match(r"(?i)read\s+[st]e", command):
        for kind, vectors in re.findall(r"(?i)\b([st])e[a-z]*((?:[\s,]+\d{1,3}(?:\.\.\d{1,3})?)+)", command):
            for first, last in re.findall(r"(\d+)(?:\.\.(\d+))?", vectors):
                found.errors |= dict.fromkeys(range(int(first), int(last or first) + 1), 1 + (kind in "tT"))
    elif axis := re.match(r"(?i)la(?:b|bel)?\s+(x|y|g2)\s+(.+)", command):
        plain = re.sub(r"\\f[a-z]|\\[ud]", "", axis[2].strip('"'))  # fonts, and steps up to an exponent and down
        found.axes["X" if axis[1] in "xX" else "Y"] = plain
    else:
        return False
    return True


def _take_remark(found: QdpFile, remark: str, words: list[str], comment: bool, where: str) -> None:
    block = found.blocks[-1]
    found.comments.append(remark)
    headers = [names for names in splittings(remark) if _is_header(names)] if re.match(r"(?i)[tmjbh]", remark) else []
    if _HARDNESS.match(remark) or (headers and {"hr", "ratio"} & {word.lower() for word in words}):
        raise InputError(
            f"{where}: this is a hardness-ratio file, not a light curve. Give the light curve of the whole band "
            "(curve.qdp)."
        )
    limits, mode = bool(_LIMITS.match(remark)), _MODE.match(remark)
    short = comment and len(words) <= 4 and "=" not in remark
    if not (headers or limits or short or (mode and re.match(r"(?i)\w+\W+(data|detections?)", remark))):
        return
    if block.rows:
        found.blocks.append(block := Block(block.headers, block.limits, block.mode, block.label))
    if headers:
        block.headers = [[name for name in names if not name.lower().startswith("obsid")] for names in headers]
        block.limits |= "upperlimit" in remark.lower()
        return
    block.label = remark
    if mode or limits or re.match(r"(?i)(data|detections?)\b", remark):
        block.limits = limits
    if mode:
        block.mode = "WT" if mode[1] else "PC"


def _is_header(names: list[str]) -> bool:
    roles = [understand(name).role for name in names[:6]]
    return len(roles) > 1 and roles[0] in TIME_ROLES and all(roles[:2]) and sum(map(bool, roles)) >= len(roles) / 2
