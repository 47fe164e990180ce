"""Where the fits of a study run: local processes, a Dask cluster, or any other Executor."""

import contextlib
import functools
import importlib
import multiprocessing
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from sfxt_infer.errors import InputError
from sfxt_infer.runtime.threads import cores


def _start_worker(lifeline: Any) -> None:
    def leave_with_parent() -> None:
        # The pipe closes when the parent gives up, and when it is killed outright.
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    # The pool already fills the cores, so XLA's own threads would only get in the way.
    os.environ.setdefault("PJRT_NPROC", "1")
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _load() -> None:
    importlib.import_module("sfxt_infer.api")


class _LocalPool(ThreadPoolExecutor):
    """Processes that fail apart. In one ProcessPoolExecutor, the death of any worker fails every pending task."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._lifeline, self._held = multiprocessing.Pipe(duplex=False)
        self._idle: queue.SimpleQueue[Executor] = queue.SimpleQueue()
        for _ in range(size):
            self._idle.put(self._worker())

    def _worker(self) -> Executor:
        # JAX does not survive a fork.
        worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker, (self._lifeline,))
        worker.submit(_load)
        return worker

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._run, functools.partial(function, *arguments, **keywords))

    def _run(self, task: Callable[[], Any]) -> Any:
        """A task gets a second try, since its worker may have been killed for another's use of memory."""
        worker = self._idle.get()
        try:
            for _ in range(2):
                with contextlib.suppress(BrokenProcessPool):
                    return worker.submit(task).result()
                if self._held.closed:
                    break
                worker.shutdown()
                worker = self._worker()
            raise ChildProcessError(
                "Its process died twice. It may have run out of memory, "
                'or a script may lack the guard `if __name__ == "__main__":`.'
            )
        finally:
            self._idle.put(worker)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """It abandons whatever is still running, so that Ctrl-C need not wait for a fit."""
        self._held.close()
        super().shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().shutdown()


def local_pool(tasks: int) -> Executor:
    """A process a core, for that many tasks. They start at once, so their imports overlap the caller's own."""
    return _LocalPool(min(cores(), tasks))


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at ``address``, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that it is running."
        ) from None
    with client:
        yield client.get_executor(pure=False)


def completed(
    function: Callable[[Any], Any], tasks: Sequence[Any], executor: Executor | None
) -> Iterator[tuple[int, Any]]:
    """Each task's index with its result, or with the exception that it raised, as they finish."""
    if not tasks:
        return
    with contextlib.nullcontext(executor) if executor else local_pool(len(tasks)) as pool:
        futures = {pool.submit(function, task): index for index, task in enumerate(tasks)}
        try:
            for future in as_completed(list(futures)):
                yield futures.pop(future), future.exception() or future.result()
        finally:
            for future in futures:
                future.cancel()
