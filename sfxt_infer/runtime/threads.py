"""The cores that a fit may use, and the settings of a process that is ours alone."""

import atexit
import contextlib
import gc
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 4
# The threads that are compiling now, which the progress bar tells of.
COMPILING: set[int] = set()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _threads() -> int:
    return min(_MOST_THREADS, cores())


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """``map`` across cores: compiled code does not hold Python's lock."""
    with ThreadPoolExecutor(_threads()) as pool:
        return list(pool.map(function, items))


def take_turns(step: Callable[[Item], bool], items: Iterable[Item]) -> None:
    """Call ``step`` on each item until it returns False. A free core takes the item that has waited longest."""
    waiting, stop = deque(items), threading.Event()

    def work() -> None:
        while not stop.is_set():
            try:
                item = waiting.popleft()
            except IndexError:
                return
            if step(item):
                waiting.append(item)

    with ThreadPoolExecutor(threads := _threads()) as pool:
        try:
            for worker in as_completed([pool.submit(work) for _ in range(threads)]):
                worker.result()
        finally:
            stop.set()  # so that a failure, or Ctrl-C, waits for one step at most


def _keep_freed_memory() -> None:
    """A long curve's gradient uses tens of MB of scratch, which glibc would give back after each call."""
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            import ctypes

            set_option, trim_threshold, mmap_threshold, arena_max = ctypes.CDLL(None).mallopt, -1, -3, -8
            set_option(arena_max, 1)  # a thread's own arena gives memory back whatever the thresholds
            set_option(trim_threshold, 2**29)
            for size in (2**25, 2**28):  # an older glibc refuses the second
                set_option(mmap_threshold, size)


def own_process() -> None:
    """For the command line, before NumPy loads. A program that imports the package keeps its own settings."""
    # The matrices are small, so threads within a product only take cores from the other chains.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    # Importing and tracing make a million objects that stay. To search them for garbage as often as Python does, and
    # again on the way out, would take a fifth of a command's time.
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
    _keep_freed_memory()
