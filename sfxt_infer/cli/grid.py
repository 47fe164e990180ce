"""``sfxt-infer grid``."""

from pathlib import Path
from typing import Annotated

import typer

from sfxt_infer.aliases import Fields
from sfxt_infer.cli import options
from sfxt_infer.cli.options import with_reader_options

_Axis = Annotated[str | None, typer.Option(metavar="A,B,C", help="The grid's values of this parameter.")]


@with_reader_options
def grid(
    files: options.Files,
    reader: Fields,
    json: options.Json = False,
    rho: _Axis = None,
    sigma: _Axis = None,
    source: options.SourceFile = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also fit the posterior, and draw both (PNG, PDF or SVG)."),
    ] = None,
) -> None:
    """The paper's own fit: least chi-squared on a grid of rho and sigma."""
    from sfxt_infer.api import fit
    from sfxt_infer.io.reader import read
    from sfxt_infer.output.description import as_json
    from sfxt_infer.output.files import FIGURE_MARK, check_plot, write_file
    from sfxt_infer.output.folders import save_or_rescue
    from sfxt_infer.studies import paper_grid as study

    if plot is not None:
        check_plot(plot)
    data = read(files, **reader)
    axes = {name: options.numbers(text, f"--{name}") for name, text in (("rho", rho), ("sigma", sigma)) if text}
    best = study.grid(data, source=source, **axes)
    if plot is not None:
        from sfxt_infer.report.style import journal_figure

        drawn: dict[str, bytes] = {}
        with journal_figure(drawn, plot.name, height=3.1) as figure:
            study.draw_grid(best, fit(data, source=source, barrier=False), figure.subplots())
        save_or_rescue(plot.parent, lambda folder: write_file(folder / plot.name, drawn[plot.name], FIGURE_MARK))
    if json:
        print(as_json(best))
        return
    units = {"rho": "", "sigma": "", "scale": best["unit"], "m0_over_tau": "g/s", "chi2": f"over {best['bins']} bins"}
    rows = [f"{name:<13}{best[name]:<11.4g}{unit}".rstrip() for name, unit in units.items() if best[name] is not None]
    options.show(
        [*rows, "This is the paper's method, which has no error bars. `sfxt-infer fit` gives them."], best["warnings"]
    )
