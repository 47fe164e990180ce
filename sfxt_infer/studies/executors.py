"""Where the fits of a study run: local processes, a Dask cluster, or any other Executor."""

import contextlib
import functools
import importlib
import multiprocessing
import os
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import ParamSpec, TypeVar
from urllib.parse import urlsplit

from sfxt_infer.errors import InputError
from sfxt_infer.model.settings import whole_number
from sfxt_infer.runtime.threads import cores, own_process

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Arguments = ParamSpec("Arguments")

# Seconds for which a cluster may have no workers. A batch queue needs some time to start them.
_WARN_AFTER, _GIVE_UP_AFTER = 5.0, 300.0


class ClusterLost(InputError):
    """A task was not run to its end, through no fault of its own."""


def _start_worker(lifeline: Connection) -> None:
    def leave_with_parent() -> None:
        # The pipe closes when the parent gives up, and when it is killed outright.
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    # The pool already fills the cores, so XLA's own threads would only get in the way.
    os.environ.setdefault("PJRT_NPROC", "1")
    own_process()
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

    def submit(
        self, function: Callable[Arguments, Outcome], /, *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Future[Outcome]:
        return super().submit(self._run, functools.partial(function, *arguments, **keywords))

    def _run(self, task: Callable[[], Outcome]) -> Outcome:
        """Run a task, with a second try if its worker dies, perhaps killed for another's use of memory."""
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
        """Stop at once, abandoning whatever is still running, so that Ctrl-C need not wait for a fit."""
        self._held.close()
        super().shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().shutdown()


def local_pool(tasks: int, jobs: int | None = None) -> Executor:
    """Return ``jobs`` processes, or one a core. They start at once, so their imports overlap the caller's own."""
    return _LocalPool(min(cores() if jobs is None else whole_number("jobs", jobs, 1), tasks))


def is_open_to_the_network(address: str) -> bool:
    """Whether a Dask scheduler at this address takes work from other machines without asking who they are."""
    parts = urlsplit(address)
    return parts.scheme not in ("tls", "wss", "inproc") and parts.hostname not in ("127.0.0.1", "::1", "localhost")


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """Yield the executor of the Dask scheduler at ``address``, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'") from None
    # A client that fails to connect must still be closed. Left to the garbage collector, it can deadlock the next one.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        with contextlib.suppress(AttributeError):  # it failed before it had anything to close
            client.close()
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, that it is running, and for "
            "tls:// that this shell has its certificate."
        ) from None
    with client:
        if is_open_to_the_network(client.scheduler_info()["address"]):
            warnings.warn(
                f"The scheduler at {address} has no authentication: anyone who can reach it can run code as you, "
                "here and on its workers. Start it with TLS, as docs/studies.md shows.",
                RuntimeWarning,
                stacklevel=3,
            )
        yield client.get_executor(pure=False)


class _ClusterWatch:
    """Notices that a Dask cluster cannot finish its tasks, where Dask itself would wait for ever."""

    def __init__(self, executor: Executor) -> None:
        self._client = getattr(executor, "_client", None)  # only Dask's executor has one
        self._last_seen, self._warned = time.monotonic(), False

    def check(self) -> None:
        """Raise ClusterLost if the scheduler is gone, or has been without workers for too long."""
        if self._client is None:
            return
        try:
            workers = self._client.nthreads() if self._client.status == "running" else None
        except (OSError, RuntimeError, CancelledError):
            workers = None
        if workers is None:
            raise ClusterLost("The connection to the Dask scheduler was lost.")
        idle = time.monotonic() - self._last_seen
        if workers:
            self._last_seen, self._warned = time.monotonic(), False
        elif idle > _GIVE_UP_AFTER:
            raise ClusterLost(f"The Dask cluster has had no workers for {_GIVE_UP_AFTER:g} s. Start some first.")
        elif idle > _WARN_AFTER and not self._warned:
            self._warned = True
            text = f"The Dask cluster has no workers. Waiting up to {_GIVE_UP_AFTER:g} s for one."
            warnings.warn(text, RuntimeWarning, stacklevel=2)


def completed(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], executor: Executor | None, jobs: int | None = None
) -> Iterator[tuple[int, Outcome | BaseException]]:
    """Yield each task's index with its result, or with the exception that it raised, as they finish.

    If a cluster is lost, every unfinished task comes with a ClusterLost.
    """
    if executor is not None and jobs is not None:
        raise InputError("--jobs counts local processes, so it cannot go with --scheduler or an executor.")
    if not tasks:
        return
    with contextlib.nullcontext(executor) if executor else local_pool(len(tasks), jobs) as pool:
        watch, unfinished = _ClusterWatch(pool), dict.fromkeys(range(len(tasks)))
        futures: dict[Future[Outcome], int] = {}
        done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        try:
            for index, task in enumerate(tasks):
                try:
                    future = pool.submit(function, task)
                except Exception:
                    watch.check()
                    raise
                futures[future] = index
                future.add_done_callback(done.put)
            while futures:
                try:
                    future = done.get(timeout=1)
                except queue.Empty:
                    watch.check()
                    continue
                del unfinished[index := futures.pop(future)]
                if future.cancelled():  # as Dask does to every task when it loses its scheduler
                    yield index, ClusterLost("The Dask scheduler was lost, or it cancelled the work.")
                else:
                    yield index, future.exception() or future.result()
        except ClusterLost as lost:
            yield from ((index, lost) for index in unfinished)
        finally:
            for future in futures:
                future.cancel()
