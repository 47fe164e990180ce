"""``sfxt-infer inspect``: what was read, and how it was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sfxt_infer.cli.reader_options import with_reader_options


@with_reader_options
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A histogram, light curves or event files.")],
    reader: dict[str, Any],
    json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    source: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Apply this source file's exclusions, and fold --plot.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the data (PNG, PDF or SVG).")] = None,
) -> None:
    """Show what was read from a file, and how it was understood."""
    from sfxt_infer.io.output.description import as_json, as_text, describe
    from sfxt_infer.io.reader import apply_source, read

    data, known = read(files, **reader), None
    if source is not None:
        from sfxt_infer.io.config.source_file import read_source

        known = read_source(source)
        data = apply_source(data, known)
    if plot is not None:
        from sfxt_infer.io.output.preview import save_preview

        save_preview(data, plot, known)
    facts = describe(data)
    print(as_json(facts) if json else as_text(facts))
