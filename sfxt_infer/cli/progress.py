"""Progress on stderr: a bar on a terminal, and occasional lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_LOG_INTERVAL = 10.0  # s


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str, float | None], None]]:
    if not sys.stderr.isatty():
        last_stage, last_time = "", 0.0

        def log(stage: str, fraction: float | None) -> None:
            nonlocal last_stage, last_time
            if stage != last_stage or time.monotonic() - last_time > _LOG_INTERVAL:
                print(f"{stage}{f': {fraction:.0%}' if fraction else '...'}", file=sys.stderr, flush=True)
                last_stage, last_time = stage, time.monotonic()

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description:<34}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        # The bar never quite fills, since a finished task stops its clock.
        yield lambda stage, fraction: bar.update(task, description=stage, completed=0.999 * (fraction or 0))
