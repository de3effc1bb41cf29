"""Run the benchmark: python benchmarks/run.py [WORKLOAD ...].

Each package runs each workload on the same data, in a process of its own. They take short turns,
so that a drift in the machine's speed falls on all alike. The run fails if their estimates
disagree. R is left out where it is not installed. A name may be the beginning of several.
"""

import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from tabulate import tabulate
from workloads import WORKLOADS

HERE = Path(__file__).parent
RELEASE = "bab6030"  # the commit that stands as a peer where no other package can
LEAST_CALLS, LEAST_SECONDS, MOST_SECONDS = 5, 3.0, 30.0  # of timing, for each package


def output_of(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


class Worker:
    """A process that runs one package's side of a workload whenever it is asked to."""

    def __init__(self, stack, *command, **environment):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = subprocess.Popen(command, env=os.environ | environment, **pipes)
        self.process, self.times, self.result = stack.enter_context(process), [], {}

    def ask(self, request):
        print(request, file=self.process.stdin, flush=True)
        self.result |= json.loads(self.process.stdout.readline())

    def take_turn(self):
        self.ask("turn")
        self.times += self.result["times"]
        self.result["seconds"] = statistics.median(self.times)

    def has_enough(self):
        seconds = sum(self.times)
        return seconds >= MOST_SECONDS or (
            seconds >= LEAST_SECONDS and len(self.times) >= LEAST_CALLS
        )


def start_workers(stack, name, d):
    workload, folder = WORKLOADS[name], Path(stack.enter_context(tempfile.TemporaryDirectory()))
    python = sys.executable, HERE / "measure.py", name
    workers = {package: Worker(stack, *python, package) for package in workload.runners}
    if workload.against_release:
        output_of("git", "-C", HERE.parent, "archive", "-o", folder / "release.tar", RELEASE)
        shutil.unpack_archive(folder / "release.tar", folder)
        workers["release"] = Worker(stack, *python, "pygmm", PYTHONPATH=str(folder))
    if workload.r_call and shutil.which("Rscript"):
        d.to_numpy(float).T.tofile(folder / "numbers")
        data = folder / "numbers", str(len(d)), ",".join(map(str, d.columns))
        code = workload.r_setup, workload.r_call
        workers["R"] = Worker(stack, "Rscript", HERE / "measure.R", *data, *code)
    return workers


def measure(name, d):
    """Each package's median time, estimates, memory and calls of g."""
    with ExitStack() as stack:
        workers = start_workers(stack, name, d)
        while not all(worker.has_enough() for worker in workers.values()):
            for worker in workers.values():
                if sum(worker.times) < MOST_SECONDS:
                    worker.take_turn()
        for package, worker in workers.items():
            if package != "release" and not WORKLOADS[name].group:
                worker.ask("more")
    return {package: worker.result for package, worker in workers.items()}


def compare(name, groups):
    """The table's rows for one workload: ours, then each peer's. A group's go into `groups`."""
    workload = WORKLOADS[name]
    d = workload.make_data()
    results = measure(name, d)
    ours = results["pygmm"]
    for peer, theirs in results.items():
        np.testing.assert_allclose(
            ours["estimates"], theirs["estimates"], workload.rtol, err_msg=f"{name} against {peer}"
        )
    if workload.group:
        for package in workload.runners if "R" in results else ():
            ratio = results["R"]["seconds"] / results[package]["seconds"]
            groups[workload.group, package].append((ratio, workload.title))
        return
    share = results.pop("pygmm")["bytes"] / d.memory_usage(index=False).sum()
    memory = megabytes(ours) + (f" ({share:.1f}× data)" if len(d) >= 10**6 else "")
    yield workload.title, "pygmm", duration(ours), "", calls(ours), memory
    for peer, theirs in results.items():
        ratio = theirs["seconds"] / ours["seconds"]
        yield "", peer, duration(theirs), f"{ratio:.3g}×", calls(theirs), megabytes(theirs)


def ranges(groups):
    """For each group: the median ratio to R, the least and the greatest."""
    for names, ratios in groups.items():
        ends = (f"{ratio:.2g}× ({title})" for ratio, title in (min(ratios), max(ratios)))
        yield *names, f"{statistics.median(ratio for ratio, _ in ratios):.2g}×", *ends


def duration(result):
    seconds = result["seconds"]
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def calls(result):
    return f"{result['calls']:,}" if result.get("calls") else ""


def megabytes(result):
    size = result.get("bytes", 0) / 1e6
    return f"{size:,.{0 if size >= 10 else 1}f} MB" if size else ""


def import_seconds(statement):
    compileall.compile_dir(HERE.parent / "pygmm", quiet=1)  # as an installer does
    clock = "time.perf_counter()"
    timed = f"import numpy, pandas, time; start = {clock}; {statement}; print({clock} - start)"
    return statistics.median(float(output_of(sys.executable, "-c", timed)) for _ in range(5))


if __name__ == "__main__":
    chosen = [name for name in WORKLOADS if name in sys.argv[1:]]
    for word in set(sys.argv[1:] or [""]) - set(chosen):
        if not (found := [name for name in WORKLOADS if name.startswith(word)]):
            sys.exit(f"The workloads are: {' '.join(WORKLOADS)}")
        chosen += found
    rows, groups = [], defaultdict(list)
    for name in chosen:
        print(f"Running {name}", file=sys.stderr)
        rows += compare(name, groups)
    headers = "Workload", "Package", "Median time", "Ratio", "Calls of `g`", "Peak memory"
    print(tabulate(rows, headers, "github", disable_numparse=True), end="\n\n")
    headers = "Models", "Package", "Median ratio to R", "Least", "Greatest"
    print(tabulate(ranges(groups), headers, "github"), end="\n\n")
    for statement in ("import pygmm", "from pygmm import gmm", "from pygmm import *"):
        print(f"`{statement}` adds {import_seconds(statement):.3f} s to NumPy and pandas.")
