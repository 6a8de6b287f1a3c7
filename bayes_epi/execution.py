"""Run independent tasks on local processes or on a Dask cluster, through one interface."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any, Self

from bayes_epi.errors import InputError
from bayes_epi.terminal import progress_bar


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    import signal
    import threading
    import time

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Executor:
    """Maps a function over tasks. Workers persist, so each compiles a model at most once.

    Tasks carry their own data and seeds, and results come back through the executor. So results
    do not depend on the workers, which need no shared disk.
    """

    def __init__(
        self, scheduler: str | None = None, workers: int | None = None, progress: bool = True
    ) -> None:
        from loky import cpu_count

        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, not {workers}.")
        self.workers, self._progress = workers or cpu_count(), progress
        self._client = _connect(scheduler) if scheduler else None
        self._pool: Any = None
        if self._client:
            self.workers = max(sum(self._client.nthreads().values()), 1)
            self._pool = self._client.get_executor(pure=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._client:
            self._client.close()
        elif self._pool:
            self._pool.shutdown(wait=True, kill_workers=error is not None)

    def stream(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], label: str, total: int
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's number and result as it finishes. Few are in memory at a time."""
        numbered = enumerate(tasks)
        with progress_bar(label, total, self._progress) as advance:
            if not self._client and min(self.workers, total) <= 1:
                for number, task in numbered:
                    yield number, function(task)
                    advance()
                return
            pending: dict[Any, int] = {}
            while True:
                for number, task in islice(numbered, 2 * self.workers - len(pending)):
                    pending[self._local().submit(function, task)] = number
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
                    advance()

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any], label: str) -> list[Any]:
        """Return the results in the order of the tasks."""
        tasks = list(tasks)
        results = dict(self.stream(function, tasks, label, len(tasks)))
        return [results[number] for number in range(len(tasks))]

    def _local(self) -> Any:
        if self._pool is None:  # loky does not import __main__ again, so scripts need no guard
            from loky import ProcessPoolExecutor

            # loky replaces a worker whose memory has grown, which loses nothing
            warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning)
            threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
            self._pool = ProcessPoolExecutor(
                self.workers,
                initializer=_prepare_worker,
                initargs=(os.getpid(),),
                env=dict.fromkeys(threads, "1"),
            )
        return self._pool


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install this package's 'dask' extra.") from None
    try:
        client = Client(address, timeout=3, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=30)
    except TimeoutError:
        client.close()
        raise InputError(f"The Dask scheduler at {address} has no workers.") from None
    return client
