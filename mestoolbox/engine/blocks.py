"""Working through the outcomes a block at a time: on threads, or for Dask arrays where each chunk lies."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from mestoolbox.core.arrays import Array, Order
from mestoolbox.core.options import Options
from mestoolbox.core.progress import Progress
from mestoolbox.core.threads import in_order, single_blas_thread, workers_for
from mestoolbox.design.layout import Source, is_dask, read_block


class Mergeable(Protocol):
    """What was found for some outcomes."""

    def absorb(self, part: Self, positions: Array | slice) -> None: ...


Part = TypeVar("Part", bound=Mergeable)
Found = TypeVar("Found", bound=Mergeable, covariant=True)


class Pace(NamedTuple):
    """How a job wants its outcomes served."""

    # The most outcomes in a block.
    width: int
    worth_threads: bool
    # How far the job advances the progress bar in all, and what the bar is called.
    amount: float
    description: str = "mestoolbox"
    # If not, the blocks come one after the other, and all threads are the job's to use within each.
    threads_take_blocks: bool = True
    order: Order = "C"


class Job(Protocol[Found]):
    """One pass over the data. It holds no data itself, so it travels cheaply to other processes."""

    def blank(self, n_outcomes: int) -> Found: ...

    def pace(self, n_rows: int, n_outcomes: int) -> Pace: ...

    def start(self, n_outcomes: int, progress: Progress, workers: int) -> Callable[[list[Array]], Found]:
        """The work on a block, which has (outcomes, rows) of each source. It may use `workers` threads."""


def run_job(job: Job[Part], sources: Sequence[Source], options: Options) -> Part:
    if not any(map(is_dask, sources)):
        return _run_arrays(job, options, sources)
    # The scheduler supplies the parallelism, and a worker has nobody to show a bar to.
    in_worker = functools.partial(_run_arrays, job, replace(options, workers=1, progress=False))
    whole = job.blank(math.prod(sources[0].shape[1:]))
    for part, positions in _over_chunks(in_worker, sources):
        whole.absorb(part, positions)
    return whole


def _run_arrays(job: Job[Part], options: Options, sources: Sequence[Source]) -> Part:
    n_outcomes = math.prod(sources[0].shape[1:])
    pace = job.pace(max(1, sum(map(len, sources))), n_outcomes)
    workers = workers_for(options.workers, worth_threads=pace.worth_threads)
    # Threads take whole blocks if each can have a few outcomes; otherwise they share the work within a block.
    by_block = workers if pace.threads_take_blocks and n_outcomes >= 4 * workers else 1
    n_blocks = min(n_outcomes, by_block * math.ceil(n_outcomes / max(1, pace.width) / by_block))
    blocks = [slice(n_outcomes * at // n_blocks, n_outcomes * (at + 1) // n_blocks) for at in range(n_blocks)]

    _let_freed_memory_be_reused()
    with single_blas_thread, Progress(pace.amount, options.progress, pace.description) as progress:
        work = job.start(n_outcomes, progress, workers // by_block)

        def run_block(block: slice) -> Part:
            return work(read_block(sources, block.start, block.stop, pace.order))

        parts = in_order(run_block, blocks, by_block)
        if n_blocks == 1:
            return next(parts)
        whole = job.blank(n_outcomes)
        for block, part in zip(blocks, parts, strict=True):
            whole.absorb(part, block)
    return whole


@functools.cache
def _let_freed_memory_be_reused() -> None:
    """glibc gives freed arrays back to the system, and faulting them in again costs a third of the time.

    It stops doing so for sizes up to that of the largest block it has seen freed (see mallopt(3)).
    This block is never touched, so it takes no memory.
    """
    np.empty(30 << 20, np.uint8)


def _over_chunks(work: Callable[[list[Array]], Part], sources: Sequence[Source]) -> Iterator[tuple[Part, Array]]:
    """What `work` makes of each chunk of the sources, with the flat positions of that chunk's outcomes."""
    from dask.base import compute
    from dask.delayed import delayed

    shape = sources[0].shape[1:]
    outcome_chunks = _outcome_chunks(next(source for source in sources if is_dask(source)))
    pieces = [_pieces(source, outcome_chunks) for source in sources]
    analyse = delayed(_ChunkAnalysis(work), pure=False)
    places = list(np.ndindex(*map(len, outcome_chunks)))
    parts = compute(*(analyse(*(piece[(0, *place)] for piece in pieces)) for place in places))

    positions = np.arange(math.prod(shape)).reshape(shape)
    edges = [np.cumsum([0, *sizes]) for sizes in outcome_chunks]
    for place, part in zip(places, parts, strict=True):
        region = tuple(slice(edge[at], edge[at + 1]) for edge, at in zip(edges, place, strict=True))
        yield part, np.ravel(positions[region])


class _ChunkAnalysis:
    """An object rather than arguments, which Dask would take apart in search of collections."""

    __name__ = "mestoolbox"

    def __init__(self, work: Callable[[list[Array]], object]) -> None:
        self._work = work

    def __call__(self, *chunks: Array) -> object:
        return self._work([np.asanyarray(chunk) for chunk in chunks])


def _outcome_chunks(array: Source) -> tuple[tuple[int, ...], ...]:
    if len(array.chunks[0]) > 1:
        # An outcome needs all its observations. Joining them must not make a chunk of the whole array.
        largest = math.prod(array.chunksize) * array.dtype.itemsize
        joined = {0: -1} | dict.fromkeys(range(1, array.ndim), "auto")
        array = array.rechunk(joined, block_size_limit=max(largest, 1 << 20))
    return tuple(tuple(size for size in sizes if size) for sizes in array.chunks[1:])


def _pieces(source: Source, outcome_chunks: tuple[tuple[int, ...], ...]) -> Array:
    from dask.array.core import from_array

    chunks = ((source.shape[0],), *outcome_chunks)
    array = source.rechunk(chunks) if is_dask(source) else from_array(source, chunks, name=False, asarray=False)
    return array.to_delayed()


def in_memory(sources: Sequence[Source]) -> Sequence[Array]:
    """For work that needs all outcomes at once."""
    if not any(map(is_dask, sources)):
        return sources
    from dask.base import compute

    return list(compute(*sources))
