"""Time one workload in one Python package, in its own process: measure.py WORKLOAD PACKAGE."""

import json
import sys
import time
import tracemalloc
import warnings

import numpy as np
from workloads import WORKLOADS

LEAST_CALLS, LEAST_SECONDS = 3, 3.0  # measure.R has the same


def measure(call):
    """The best time, which other load disturbs least, and the most memory held beyond the input."""
    times = []
    while len(times) < LEAST_CALLS or sum(times) < LEAST_SECONDS:
        start = time.perf_counter()
        estimates = call()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    return {"seconds": min(times), "bytes": peak, "estimates": np.asarray(estimates).tolist()}


if __name__ == "__main__":
    workload = WORKLOADS[sys.argv[1]]
    warnings.simplefilter("ignore")
    print(json.dumps(measure(workload.runners[sys.argv[2]](workload.make_data()))))
