"""A second process that makes a fit's figures and report. It loads Matplotlib and its fonts while the first one fits.

It only saves time. If it fails in any way the work is done again in the first process, where the fault will show.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from sfxt_infer.runtime.threads import cores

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

    def exchange(contents: "SavedFit") -> dict[str, bytes | str]:
        with contextlib.suppress(Exception):
            if child:
                return pickle.loads(child.communicate(pickle.dumps(contents))[0])
        return {}

    def hand_over(contents: "SavedFit") -> "Presenter":
        from sfxt_infer.report.report import presentation

        files = waiting.submit(exchange, contents)
        return lambda contents: files.result() or presentation(contents)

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


def _serve() -> None:
    gc.disable()  # it makes little garbage in its short life
    with contextlib.redirect_stdout(sys.stderr):
        from sfxt_infer.report.report import presentation

        _rehearse()
        warnings.simplefilter("error", UserWarning)  # such as of a missing glyph, which the user must see
        files = presentation(pickle.load(sys.stdin.buffer))
    pickle.dump(files, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # to take its libraries apart would keep the first process waiting


if __name__ == "__main__":
    _serve()
