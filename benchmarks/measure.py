"""One workload in one Python package, in its own process: measure.py WORKLOAD PACKAGE.

It answers each line of its input with a line of JSON, as measure.R does. "turn" times some calls;
"more" gives, untimed, the most memory that a call holds beyond its input, and its calls of g.
"""

import cProfile
import json
import sys
import time
import tracemalloc
import warnings

import numpy as np
from workloads import WORKLOADS

TURN_SECONDS = 0.2  # measure.R has the same


def turn(call):
    times = []
    while sum(times) < TURN_SECONDS:
        start = time.perf_counter()
        estimates = call()
        times.append(time.perf_counter() - start)
    return {"times": times, "estimates": np.asarray(estimates).ravel().tolist()}


def more(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"bytes": peak, "calls": calls_of_g(call)}


def calls_of_g(call):
    with cProfile.Profile() as profile:
        call()
    return sum(
        entry.callcount
        for entry in profile.getstats()
        if getattr(entry.code, "co_name", "") == "g" and "workloads" in entry.code.co_filename
    )


if __name__ == "__main__":
    workload = WORKLOADS[sys.argv[1]]
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout, sys.stderr  # a peer may print
    call = workload.runners[sys.argv[2]](workload.make_data())
    for request in sys.stdin:
        answer = turn(call) if request.strip() == "turn" else more(call)
        print(json.dumps(answer), file=answers, flush=True)
