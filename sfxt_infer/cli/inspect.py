"""``sfxt-infer inspect``: what was read, and how it was understood."""

from pathlib import Path
from typing import Annotated

import typer

from sfxt_infer.aliases import Fields
from sfxt_infer.cli import options
from sfxt_infer.cli.options import data_or_study, with_reader_options


@with_reader_options
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A histogram, light curves or event files.")],
    reader: Fields,
    json: options.Json = False,
    source: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Apply this source file's exclusions, and fold --plot.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the data (PNG, PDF or SVG).")] = None,
) -> None:
    """Show what was read from a file, and how it was understood."""
    from sfxt_infer.io.reader import apply_source
    from sfxt_infer.output.description import as_json, as_text, describe

    data, known = data_or_study(files, reader), None
    if isinstance(data, Path):
        from sfxt_infer.io.config.study_file import read_study
        from sfxt_infer.model.source import Source

        sets = [each.data for each in read_study(data, Source())[0]]
    else:
        sets = [data]
    if source is not None:
        from sfxt_infer.io.config.source_file import read_source

        known = read_source(source)
        sets = [apply_source(each, known) for each in sets]
    if plot is not None:
        from sfxt_infer.model.parameters import numbered
        from sfxt_infer.output.preview import save_preview

        for index, each in enumerate(sets):
            save_preview(each, plot.with_stem(numbered(plot.stem, index)) if index else plot, known)
    descriptions = [describe(each) for each in sets]
    print(
        as_json(descriptions if isinstance(data, Path) else descriptions[0])
        if json
        else "\n\n".join(map(as_text, descriptions))
    )
