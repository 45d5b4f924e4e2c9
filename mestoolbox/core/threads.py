"""Our own threads, with BLAS held to one so that the two do not multiply."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Returned = TypeVar("Returned")

# Python's own share of the work runs on one thread at a time, which limits what more of them can gain.
_MOST_BY_DEFAULT = 8


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_BY_DEFAULT)


def workers_for(requested: int | None, *, worth_threads: bool) -> int:
    """The user's number of threads, or else one for a small job and the default for a large one."""
    return requested or (default_workers() if worth_threads else 1)


def in_order(function: Callable[[Item], Returned], items: Iterable[Item], workers: int) -> Iterator[Returned]:
    """`map` on threads. Only a few results wait at a time, so memory does not grow with the items."""

    def quietly(item: Item) -> Returned:
        # Degenerate data are reported once, by us; NumPy's error state is per thread.
        with np.errstate(all="ignore"):
            return function(item)

    if workers == 1:
        yield from map(quietly, items)
        return
    pool, waiting = ThreadPoolExecutor(workers, "mestoolbox"), deque[Future[Returned]]()
    try:
        for item in items:
            waiting.append(pool.submit(quietly, item))
            if len(waiting) > 2 * workers:
                yield _result(waiting.popleft())
        while waiting:
            yield _result(waiting.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _result(future: Future[Returned]) -> Returned:
    # On Windows, Ctrl-C cannot interrupt a wait without a time-out.
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=0.2)
    return future.result()


@functools.cache
def _blas_libraries() -> list[Any]:
    # Asked one by one, since `limit` takes a twentieth as long as a small analysis.
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleBlasThread:
    """The limit is process-wide, so of overlapping analyses the first sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before = [(each, n) for each in _blas_libraries() if (n := each.num_threads) != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, n_threads in self._before:
                    library.set_num_threads(n_threads)


single_blas_thread = _SingleBlasThread()
