"""Time one workload in one Python package, in its own process: measure.py WORKLOAD PACKAGE."""

import json
import statistics
import sys
import time
import tracemalloc
import warnings

import numpy as np
from workloads import WORKLOADS

BUDGET_SECONDS = 3.0  # measure.R has the same


def measure(call):
    """The median time of as many calls as fit in the budget, after one that warms up.

    Memory is the most that the warm call holds at once beyond its input.
    """
    estimates = np.asarray(call(), dtype=float)
    times = []
    while sum(times) < BUDGET_SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    return {"seconds": statistics.median(times), "bytes": peak, "estimates": estimates.tolist()}


if __name__ == "__main__":
    workload = WORKLOADS[sys.argv[1]]
    warnings.simplefilter("ignore")
    print(json.dumps(measure(workload.runners[sys.argv[2]](workload.make_data()))))
