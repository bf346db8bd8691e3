"""Timing and memory for the benchmarks."""

import resource
import sys
import time


def timed(work, repeats=1):
    """The answer of `work()`, and the least time in seconds that it took."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def peak_megabytes():
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
