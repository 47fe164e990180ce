"""``sfxt-infer report``."""

from sfxt_infer.cli import options


def report(folder: options.Folder) -> None:
    """Rebuild report.html, the tables and the figures of a saved fit."""
    from sfxt_infer.results.present.report import write_presentation
    from sfxt_infer.results.storage import load

    write_presentation(load(folder), folder)
    print(f"Wrote {folder / 'report.html'}, {folder / 'table.tex'} and the figures.")
