"""Real R as the tests' oracle: asked live, or replayed from what it answered when recorded.

A test takes the `r` fixture and writes its R code beside its Python code:

    expected = r("coef(gmm(y ~ x, z))", y=y, x=x, z=z)     # the last expression's value
    assert_printed(summary(fit), r.printed("summary(fit)"))  # what the console would show

Calls in one test share R's workspace. `python tests/record.py` writes the answers into
tests/recorded/, so that the ordinary tests need no R. Tests marked `live` always ask R.
"""

import atexit
import json
import os
import subprocess
from functools import cache
from pathlib import Path

from .values import decode, encode

TESTS = Path(__file__).parent.parent


class RError(Exception):
    """R stopped with an error."""


@cache
def _server():
    process = subprocess.Popen(
        ["Rscript", "--vanilla", str(Path(__file__).with_name("server.R"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"LC_ALL": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"},
    )
    atexit.register(process.communicate)
    return process


class LiveR:
    """A fresh workspace in a running R."""

    def __init__(self):
        self.transcript = []

    def __call__(self, code, /, **variables):
        return self._value(code, variables, printed=False)

    def printed(self, code, /, **variables):
        return self._value(code, variables, printed=True)

    def _value(self, code, variables, printed):
        reply = self._ask(code, variables, printed)
        self.transcript.append({"code": code, "reply": reply})
        if reply["type"] == "error":
            raise RError(reply["message"])
        return decode(reply)

    def _ask(self, code, variables, printed):
        request = {
            "code": code,
            "variables": {name: encode(value) for name, value in variables.items()},
            "printed": printed,
            "fresh": not self.transcript,
        }
        print(json.dumps(request), file=_server().stdin, flush=True)
        return json.loads(_server().stdout.readline())


class RecordedR(LiveR):
    """The answers that R gave to the same questions, in the same order."""

    def __init__(self, recorded):
        super().__init__()
        self._recorded = iter(recorded)

    def _ask(self, code, variables, printed):
        entry = next(self._recorded, None)
        if entry is None or entry["code"] != code:
            raise LookupError(f"Not recorded; run python tests/record.py on this file:\n{code}")
        return entry["reply"]


def recording_of(test_file):
    return TESTS / "recorded" / Path(test_file).relative_to(TESTS).with_suffix(".json")


@cache
def load(path):
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(path, transcripts):
    """One line per answer, so that a change in R's answers reads well in a diff."""
    entries = [
        f"{json.dumps(test)}: [\n" + ",\n".join(map(json.dumps, transcript)) + "\n]"
        for test, transcript in sorted(transcripts.items())
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def assert_printed(ours, from_r):
    """`print(ours)` shows R's text, character for character."""
    __tracebackhide__ = True
    assert str(ours).split("\n") == from_r.split("\n")
