"""Timing two contenders fairly: they take turns, so that both meet the same load, and each keeps its best run."""

import time
import tracemalloc
from dataclasses import dataclass

import numpy as np


@dataclass
class Timing:
    """The command line can change these."""

    rounds: int = 7
    turn_seconds: float = 0.3
    # A race that has taken this long ends after its second round.
    race_seconds: float = 8.0
    clock: object = time.perf_counter


TIMING = Timing()


def timed(work):
    """The times of as many runs as fill a turn, and the answer."""
    times = []
    while sum(times) < TIMING.turn_seconds:
        start = TIMING.clock()
        answer = work()
        times.append(TIMING.clock() - start)
    return times, answer


def race(ours, *peers, allowed=np.nan, distance=None):
    """Contenders return limits, or what `distance` compares. Of several peers, the fastest in the first round stays."""
    our_times, our_answer = timed(ours)
    trials = [(*timed(peer), peer) for peer in peers]
    peer_times, peer_answer, peer = min(trials, key=lambda trial: min(trial[0]), default=([], None, None))
    for _ in range(TIMING.rounds - 1):
        our_times += timed(ours)[0]
        peer_times += timed(peer)[0] if peer else []
        if sum(our_times + peer_times) > TIMING.race_seconds:
            break
    if not peer:
        return {"ours (s)": min(our_times)}
    return {
        "ours (s)": min(our_times),
        "peer (s)": min(peer_times),
        "ratio": min(peer_times) / min(our_times),
        "disagreement": (distance or disagreement)(our_answer, np.array(peer_answer)),
        "allowed": allowed,
    }


def extra_mebibytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def disagreement(ours, theirs):
    """The median distance between limits, as a share of the interval's width."""
    return np.nanmedian(np.abs(ours - theirs) / (theirs[1] - theirs[0]))


def largest_difference(ours, theirs):
    return np.abs(ours - theirs).max()


def samples(*shape):
    rng = np.random.default_rng(5)
    return rng.normal(0.5, 1, shape), rng.normal(0, 1, shape)
