"""Reading a tabulated spectrum of clump masses."""

import os
import re
from pathlib import Path

from sfxt_infer.errors import InputError
from sfxt_infer.io.files import check_size, decode, load
from sfxt_infer.io.formats.text import read_text
from sfxt_infer.theory.tabulated import TabulatedClumps

_LOGARITHM = re.compile(r"(?i)(?<![a-z])d?(log|ln|lg)")
# Only these headings pick a column out. Among others, "density" would more likely be the gas's than dN/dm.
_HEADINGS = re.compile(r"(?i)\W*(mass|m)\W*"), re.compile(r"(?i)\W*dn[\W_]*dm\W*")
_NO_MASS = re.compile(r"(?i)\W*(d ?n|dens)")


def read_clump_table(path: str | os.PathLike[str]) -> TabulatedClumps:
    """Return the law in a text table of the masses and dN/dm, which are found by their headings or their order."""
    label = os.fspath(path)
    check_size(text := decode(load(Path(path)), label), label)
    table = read_text(text, label)
    form = "Give two columns: the mass, and then dN/dm. Or head those two mass and dn_dm."
    headed = [[column for column in table.columns if heading.fullmatch(column.name)] for heading in _HEADINGS]
    columns = [each[0] for each in headed] if all(len(each) == 1 for each in headed) else table.columns
    if len(columns) != 2:
        found = f"{len(columns)} columns" if len(columns) > 1 else "only one column"
        raise InputError(f"{label}: the table of clumps has {found}. {form}")
    for column in columns:
        if _LOGARITHM.search(f"{column.name} {column.unit}"):
            raise InputError(f"{label}: the heading {column.name!r} speaks of a logarithm. {form}")
    if _NO_MASS.match(columns[0].name):
        raise InputError(f"{label}: the first column is headed {columns[0].name!r}. {form}")
    mass, density = map(table.numbers, columns)
    try:
        return TabulatedClumps(mass, density)
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None
