"""Progress on stderr, so that no wait is silent: a bar with a clock on a terminal, and lines in a log."""

import contextlib
import io
import sys
import threading
import time
from collections.abc import Callable, Iterator

from sfxt_infer.runtime.threads import COMPILING

Show = Callable[[str, float | None], None]

LONGEST_SILENCE = 1.5  # s
# A long run's log is not watched, and must stay short: its silences may last this share of the time so far.
_SILENT_SHARE = 0.01
_FIRST_STAGE = "Working"
_open: list[Show] = []


def _compiling() -> str:
    return ", compiling for the first time" if COMPILING else ""


class _Log:
    """A line for each new stage, and another whenever there has been none for a while."""

    def __init__(self) -> None:
        self.stage, self.fraction = _FIRST_STAGE, 0.0
        self.start = self.last = time.monotonic()
        self.ended = threading.Event()

    def write(self) -> None:
        self.last = time.monotonic()
        done = f": {self.fraction:.0%}" if self.fraction else ""
        sys.stderr.write(f"{self.stage}{done} ({self.last - self.start:.0f} s{_compiling()})\n")
        sys.stderr.flush()

    def show(self, stage: str, fraction: float | None) -> None:
        is_new, self.stage, self.fraction = stage != self.stage, stage, fraction or 0.0
        if is_new:
            self.write()

    def break_silences(self) -> None:
        while not self.ended.wait(0.2):
            if time.monotonic() - self.last > max(LONGEST_SILENCE, _SILENT_SHARE * (self.last - self.start)):
                self.write()


@contextlib.contextmanager
def _in_log() -> Iterator[Show]:
    log = _Log()
    (watch := threading.Thread(target=log.break_silences, daemon=True)).start()
    try:
        yield log.show
    finally:
        log.ended.set()
        watch.join()


@contextlib.contextmanager
def _on_terminal() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    class Compiling:
        """Rich formats a task's fields anew each time that it draws the bar."""

        def __str__(self) -> str:
            return _compiling()

    columns = TextColumn("{task.description:<34}", markup=False), BarColumn(20), TimeElapsedColumn()
    console, results = Console(stderr=True, soft_wrap=True), io.StringIO()
    bar = Progress(*columns, TextColumn("{task.fields[why]}"), console=console, transient=True, redirect_stdout=False)
    try:
        with contextlib.redirect_stdout(results), bar:
            task = bar.add_task(_FIRST_STAGE, total=1, why=Compiling())
            # The bar never quite fills, since a finished task stops its clock.
            yield lambda stage, fraction: bar.update(task, description=stage, completed=0.999 * (fraction or 0))
    finally:
        print(results.getvalue(), end="")  # only now, so that the bar cannot overwrite them


@contextlib.contextmanager
def progress() -> Iterator[Show]:
    """Yield a function that is told the stage, and the fraction of it that is done. Nested blocks share one display."""
    if _open:
        yield _open[0]
        return
    with _on_terminal() if sys.stderr.isatty() else _in_log() as show:
        _open.append(show)
        try:
            yield show
        finally:
            _open.clear()
