"""QDP files, as the UK Swift Science Data Centre, lcurve and flc2ascii write them."""

import re
from dataclasses import dataclass, field

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import TIME_ROLES, VALUE_ROLES, understand
from sfxt_infer.io.formats.headers import splittings
from sfxt_infer.io.formats.keywords import apply_comments
from sfxt_infer.io.options import Options
from sfxt_infer.io.raw_table import Column, RawTable

_SIGNS = re.compile(
    r"(?im)^[#! \t]*+read[ \t]+[st]err|^[# \t]*+![ \t]*((wt|pc)\w*[ \t]+(data|upper)|(wt|pc)[ \t]*$|xrt(wt|pc)"
    r"|(time|mjd)[\s,]+t_\+ve)|^[ \t]*+NO([ \t,]+NO)*[ \t]*$|\s::ObsID="
)
_NOT_BRIGHTNESS = re.compile(r"(?i)(gamma|index|ecf|hardness)([ _]data)?$")
_TIME_ERRORS = ["T_+ve", "T_-ve"]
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


def is_qdp(text: str) -> bool:
    return _SIGNS.search(text[:100_000]) is not None


def read_qdp(text: str, label: str, options: Options) -> RawTable:
    """One light curve's blocks as one table, matched by the blocks' own headers."""
    found = _read_blocks(text, label)
    if not found.blocks:
        raise InputError(f"{label}: there are no data: no rows of numbers were found. Download the file again.")
    for block in found.blocks:
        for line, row in zip(block.lines, block.rows, strict=True):
            if len(row) != len(block.rows[0]):
                raise InputError(
                    f"{label}, line {line}: there are {len(row)} values, where the block's first row has "
                    f"{len(block.rows[0])}. The file may be truncated: complete or remove the row."
                )
    table = RawTable(label, [], "qdp")
    blocks = _one_curve(table, found, options)
    band = int(options.band or 1) if table.bands == 1 else 1
    _join(table, [(block, _header(block, found) or _implied_header(block, found, band)) for block in blocks])
    apply_comments(table, found.comments)
    if not blocks[0].headers and table.columns[0].name and options.columns is None:
        shown = ", ".join(column.name or "?" for column in table.columns if not column.derived)
        table.notes.append(f"There is no header. By the READ commands, the columns are taken as {shown}.")
    if not blocks[0].headers and (series := _series(blocks[0], found)) > 1:
        table.bands = max(table.bands, series)
        if options.band is None and options.columns is None:
            table.warn(
                "several_series", f"The file has {series} series, and the first is read. --band chooses another."
            )
    modes = {block.mode for block in blocks}
    rates = [table.numbers(column) for column in table.columns if column.name.lower() == "rate"]
    if modes == {"WT"} or (modes == {"PC"} and np.any(np.array(rates) > 1)):  # XRT changes mode near 1 ct/s
        table.warn(
            "one_mode",
            f"Only {modes.pop()} rows are here. The mode depends on brightness, so if the source also has "
            "rows in the other mode, leaving them out biases the fit.",
        )
    return table


def _read_blocks(text: str, label: str) -> QdpFile:
    """Split the lines into blocks of rows, with what the comments and commands say of each."""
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
        elif not _take_command(found, remark):
            _take_remark(found, remark.strip(", \t"), words, remark != line, f"{label}, line {number}")
    found.blocks = [block for block in found.blocks if block.rows]
    return found


def _take_command(found: QdpFile, command: str) -> bool:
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
    """Take in a header, or a comment that names a mode or upper limits. Either starts a new block."""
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


def _one_curve(table: RawTable, found: QdpFile, options: Options) -> list[Block]:
    """Return one curve's blocks. Those that repeat its times, or are of quite another size, are other bands."""
    curves: list[tuple[list[Block], dict[tuple[str, bool], set[str]], set[int]]] = []
    for block in found.blocks:
        names = _header(block, found) or _implied_header(block, found, 1)
        at = 1 + found.errors.get(1, sum(understand(name).role.startswith("half") for name in names[:3]))
        if other := next((text for text in [block.label, *names[at : at + 1]] if _NOT_BRIGHTNESS.search(text)), ""):
            table.notes.append(f"Not read, as it is no brightness: the block {other!r} at line {block.lines[0]}.")
            continue
        at = next((i for i, name in enumerate(names) if understand(name).role in VALUE_ROLES), None) or 0
        sizes = [size for size in np.abs(_numbers(block, at)) if size > 0] if at else []
        kind = {int(np.digitize(np.median(sizes), [1e-6, 1e20]))} if len(sizes) > 2 else set()  # flux, rate, luminosity
        # The two modes' bins may share times, and so may one mode's limits and the other's detections.
        key, stamps = (block.mode, block.limits), {row[0] for row in block.rows}
        for blocks, seen, kinds in curves:
            if len(kinds | kind) < 2 and len(stamps & seen.get(key, set())) <= max(2, len(stamps) / 2):
                blocks.append(block)
                seen.setdefault(key, set()).update(stamps)
                kinds |= kind
                break
        else:
            curves.append(([block], {key: stamps}, kind))
        if len(curves) > 100:
            raise InputError(f"{table.label}: over 100 blocks repeat the same times. Keep one light curve.")
    if not curves:
        raise InputError(f"{table.label}: the blocks hold photon indices or the like. Give a light curve.")
    table.bands = len(curves)
    if len(curves) > 1 and not 1 <= (options.band or 0) <= len(curves):
        listed = ", ".join(f"{n} ({c[0][0].label or f'line {c[0][0].lines[0]}'})" for n, c in enumerate(curves, 1))
        raise InputError(
            f"{table.label}: the blocks are {len(curves)} different curves, since they repeat the same times or "
            f"differ in unit. Choose one with --band: {listed}."
        )
    return curves[min(int(options.band or 1), len(curves)) - 1][0]


def _numbers(block: Block, column: int) -> np.ndarray:
    """A sample of a column, enough to tell its kind."""
    return np.array([cells.number(row[column]) for row in block.rows[:200] if column < len(row)], float)


def _header(block: Block, found: QdpFile) -> list[str]:
    """The names in a block's header, placed as the READ commands require."""
    width, spread = len(block.rows[0]), found.errors.get(1, 0)
    names = list(min(block.headers, key=lambda names: abs(len(names) - width), default=[]))
    if len(names) < 2 or not spread:
        return names
    if understand(names[1]).role in (*VALUE_ROLES, "counts"):
        # It names the vectors, and not their errors.
        return names if len(names) >= width else [names[0], *_TIME_ERRORS[:spread], names[1], *_errors_of(found, 2)]
    for i, name in enumerate(names[1 : 1 + spread]):
        if understand(name).role not in (*VALUE_ROLES, "counts"):
            names[1 + i] = _TIME_ERRORS[i] + (f" [{unit}]" if (unit := understand(name).unit) else "")
    return names


def _errors_of(found: QdpFile, vector: int) -> list[str]:
    return [[], ["Error"], ["Error pos", "Error neg"]][found.errors.get(vector, 0)]


def _series(block: Block, found: QdpFile) -> int:
    """How many vectors after the time have errors of one kind, as lcurve writes its bands."""
    count, span, start = 0, 1 + found.errors.get(2, 0), 1 + found.errors.get(1, 0)
    while found.errors.get(2 + count) == span - 1 and start + (count + 1) * span <= len(block.rows[0]):
        count += 1
    if count == 3:  # after two bands comes their ratio
        soft, hard, last = (_numbers(block, start + i * span) for i in range(3))
        with np.errstate(all="ignore"):
            count -= int(np.isclose(last * soft, hard, rtol=0.01, atol=0).mean() > 0.5)
    return count


def _implied_header(block: Block, found: QdpFile, band: int) -> list[str]:
    """Without a header, the READ commands say which columns are errors, and LABEL commands may give units."""
    errors, width = found.errors, len(block.rows[0])
    if not errors or (2 not in errors and max(errors) > 2):
        return []
    time, value = found.axes.get("X", ""), found.axes.get("Y", "")
    if understand(time).role not in TIME_ROLES or ("since" in time.lower() and not understand(time).unit):
        time = "Time"
    names = [time, *_TIME_ERRORS[: errors.get(1, 0)]]
    vector = [value if understand(value).role in VALUE_ROLES else "Rate", *_errors_of(found, 2)]
    series = max(_series(block, found), 1)
    names += [""] * (len(vector) * (min(band, series) - 1)) + vector
    # lcurve ends each row with the fractional exposure.
    last = _numbers(block, width - 1)
    vectors = 1 + errors.get(1, 0) + sum(1 + errors[n] for n in errors if n > 1)
    if errors.get(1) == 1 and width == vectors + 1 > len(names) and (last >= 0).all() and 0.5 < last.max() < 1.001:
        names += [""] * (width - len(names) - 1) + ["FracExp"]
    return names


def _join(table: RawTable, named: list[tuple[Block, list[str]]]) -> None:
    """Fill the table with the blocks' rows, matching their columns by name."""
    by_name: dict[str, list[str]] = {}
    titles: dict[str, str] = {}
    total = 0
    for block, names in named:
        for i, column in enumerate(zip(*block.rows, strict=True)):
            name = names[i] if i < len(names) else ""
            name = "Rate" if name.lower() == "upperlimit" else name
            key = name.lower() or str(i)
            if len(by_name.get(key, ())) > total:
                raise InputError(f"{table.label}, line {block.lines[0]}: two columns are named {name!r}. Rename one.")
            titles.setdefault(key, name)
            by_name.setdefault(key, [""] * total).extend(column)
        total += len(block.rows)
        for values in by_name.values():
            values.extend([""] * (total - len(values)))
    if {"time", "mjd"} <= by_name.keys() and "" in by_name["time"]:
        raise InputError(f"{table.label}: some blocks are in seconds and some in MJD. Download them in one time unit.")
    table.columns = [Column(titles[key], values) for key, values in by_name.items()]
    table.lines = [line for block, _ in named for line in block.lines]
    limits = np.repeat([block.limits for block, _ in named], [len(block.rows) for block, _ in named])
    if limits.any():
        table.columns.append(Column("upper limit", limits, role="limit", derived=True))
