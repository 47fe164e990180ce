"""Recognising a source's format by its content."""

from pathlib import Path
from typing import Any

from sfxt_infer.io.files import decode, load
from sfxt_infer.io.options import Options
from sfxt_infer.io.sheet import Sheet
from sfxt_infer.io.text import read_text


def open_source(source: Any, options: Options) -> Sheet:
    return read_text(decode(load(Path(source)), str(source)), str(source))
