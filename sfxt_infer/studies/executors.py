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


def _start_worker() -> None:
    def leave_with_parent() -> None:
        # A parent that is killed outright cannot shut its pool down.
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    # The pool already fills the cores, so XLA's own threads would only get in the way.
    os.environ.setdefault("PJRT_NPROC", "1")
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _load() -> None:
    importlib.import_module("sfxt_infer.api")


def _worker() -> Executor:
    # JAX does not survive a fork.
    worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
    worker.submit(_load)
    return worker


class _LocalPool(ThreadPoolExecutor):
    """Processes that fail apart. In one ProcessPoolExecutor, the death of any worker fails every pending task."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._closing = False
        self._idle: queue.SimpleQueue[Executor] = queue.SimpleQueue()
        for _ in range(size):
            self._idle.put(_worker())

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._run, functools.partial(function, *arguments, **keywords))

    def _run(self, task: Callable[[], Any]) -> Any:
        """A task gets a second try, since its worker may have been killed for another's use of memory."""
        worker = self._idle.get()
        try:
            for _ in range(2):
                with contextlib.suppress(BrokenProcessPool):
                    return worker.submit(task).result()
                if self._closing:
                    break
                worker.shutdown()
                worker = _worker()
            raise ChildProcessError(
                "Its process died twice. It may have run out of memory, "
                'or a script may lack the guard `if __name__ == "__main__":`.'
            )
        finally:
            self._idle.put(worker)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closing = True
        super().shutdown(cancel_futures=cancel_futures)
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
