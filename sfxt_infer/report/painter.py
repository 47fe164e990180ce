"""A second process that makes a fit's figures and report. It loads Matplotlib and its fonts while the first one fits.

It only saves time. If it fails in any way the work is done again in the first process, where the fault will show.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from sfxt_infer.runtime.threads import Item, Outcome, cores

if TYPE_CHECKING:
    from sfxt_infer.results.saved_fit import SavedFit
    from sfxt_infer.results.storage import Presenter


def _would_help() -> bool:
    return cores() > 1 and "matplotlib.figure" not in sys.modules


def _start() -> subprocess.Popen[bytes] | None:
    """Return the process, or None if it would gain nothing or cannot be started."""
    if _would_help():
        with contextlib.suppress(OSError):
            return subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
    return None


@contextlib.contextmanager
def painter() -> Iterator[Callable[["SavedFit"], "Presenter"]]:
    """Start the process. The function that is yielded hands it one fit, and returns a presenter that waits for it."""

    def exchange(fit: "SavedFit") -> dict[str, bytes | str]:
        with contextlib.suppress(Exception):
            if child:
                return pickle.loads(child.communicate(pickle.dumps(fit))[0])
        return {}

    def hand_over(fit: "SavedFit") -> "Presenter":
        from sfxt_infer.report.report import presentation

        files = waiting.submit(exchange, fit)
        return lambda fit: files.result() or presentation(fit)

    with (child := _start()) or contextlib.nullcontext(), ThreadPoolExecutor(1) as waiting:
        try:
            yield hand_over
        finally:
            if child:
                child.kill()


def _rehearse() -> None:
    """Load all that figures need, and save one, since the first takes far longer than the others."""
    import sfxt_infer.report.figures.table  # noqa: F401
    from sfxt_infer.report.style import journal_figure
    from sfxt_infer.sampling.diagnostics import load_arviz

    load_arviz()  # as corner does
    with journal_figure({}, "figure.png", "figure.pdf") as figure:
        figure.subplots().set(xscale="log", xlim=(1e33, 1e38), xlabel=r"Luminosity $L$ ($\mathrm{erg\,s^{-1}}$)")


def _forked(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """``map`` across cores, in copies of this process that have all it has loaded. Any failure is an EOFError."""
    context, ends = multiprocessing.get_context("fork"), list[Connection]()

    def send(item: Item, end: Connection) -> None:
        ends[-1].close()  # or this copy would wait for ever if the painter were killed
        end.send(function(item))

    for item in items:
        ours, theirs = context.Pipe(duplex=False)
        ends.append(ours)
        context.Process(target=send, args=(item, theirs), daemon=True).start()
        theirs.close()
    return [end.recv() for end in ends]


def _serve() -> None:
    gc.disable()  # it makes little garbage in its short life
    with contextlib.redirect_stdout(sys.stderr):
        from sfxt_infer.report.report import presentation

        _rehearse()
        warnings.simplefilter("error", UserWarning)  # such as of a missing glyph, which the user must see
        files = presentation(pickle.load(sys.stdin.buffer), _forked)
    pickle.dump(files, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # to take its libraries apart would keep the first process waiting


if __name__ == "__main__":
    _serve()
