"""Timing and memory for the benchmarks."""

import resource
import subprocess
import sys
import time


def timed(work, repeats=1, clock=time.perf_counter):
    """The answer of `work()`, and the least time in seconds that it took."""
    times = []
    for _ in range(repeats):
        start = clock()
        answer = work()
        times.append(clock() - start)
    return answer, min(times)


def cpu_timed(work, repeats=1):
    """As `timed`, in CPU time, which other programs on the machine disturb less."""
    return timed(work, repeats, time.process_time)


def process_timed(*command):
    """What a command prints, and the CPU time in seconds of its whole process."""

    def clock():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    return timed(lambda: subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout, 1, clock)


def peak_megabytes():
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
