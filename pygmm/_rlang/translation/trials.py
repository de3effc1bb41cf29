"""Runs of the R function: to learn what its expressions hold, and then to test the translation."""

import contextlib
import threading
import traceback
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, collecting_warnings, listing
from pygmm._rlang.functions.calling import DOTS
from pygmm._rlang.functions.messages import is_silent
from pygmm._rlang.interpreter.core import key_of
from pygmm._rlang.interpreter.exchange import from_r, to_r
from pygmm._rlang.interpreter.program import Arguments, Program
from pygmm._rlang.interpreter.runtime import Closure
from pygmm._rlang.limits import MAX_ROUNDS
from pygmm._rlang.objects.values import List, Numbers, boxed, shared
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation.code import extents
from pygmm._rlang.translation.layout import Line, printed
from pygmm._rlang.userdata.copies import copied
from pygmm._rlang.userdata.scope import ABSENT

_SAMPLES = 40  # of one expression in one run
_LARGE = 20_000  # Of a larger array only the shape and the least value are kept.
_FEW_ROWS = 10  # A smaller number in the code is not taken for the number of rows.
_MORE_ROUNDS = 20  # A trial is given up after so many times the example's rounds.
_WARNINGS = threading.RLock()  # Two threads would restore each other's filters.
_MODULE = "<translated>"


@dataclass
class Trial:
    """One run. Each if, && or || that is `turned` goes the other way when it is first met."""

    description: str
    arguments: dict[str, Any]
    turned: frozenset[int] = frozenset()
    result: Any = None
    failed: bool = False
    seen: dict[int, list[Any]] = field(default_factory=lambda: defaultdict(list))
    branches: dict[int, set[bool]] = field(default_factory=lambda: defaultdict(set))
    # The first R line at which the Python's variable was not R's.
    diverged: int = 0
    rounds: int = 0  # of its while loops

    def saw(self, key: int, value: Any) -> Any:
        if len(samples := self.seen[key]) < _SAMPLES:
            sample = boxed(shared(value))
            if isinstance(sample, Numbers) and sample.array.size > _LARGE:
                least = np.broadcast_to(sample.array.min(), sample.array.shape)
                sample = Numbers(least, sample.kind, sample.names, sample.rownames)
            samples.append(sample)
        return value

    def branch(self, key: int, truth: Any) -> Any:
        if truth is not None:
            truth = truth != (key in self.turned and key not in self.branches)
            self.branches[key].add(truth)
        return truth

    def assigned(self, key: int, line: int, value: Any) -> None:
        samples = self.seen[key]
        sample = samples.pop(0) if samples else None
        comparable = isinstance(sample, Numbers) and 0 < sample.array.size <= _LARGE
        if comparable and not _agree(value, from_r(sample, _nothing), exactly=False):
            self.diverged = self.diverged or line


class Trials:
    def __init__(self, program: Program, calls: Sequence[Arguments]) -> None:
        self.program = Program(
            program.script, program.name, program.functions, program.variable, self
        )
        *self._made_by, example = calls
        self._running, self._most_rounds = Trial("", {}), MAX_ROUNDS
        self.closure: Closure = self.program.called_with(self._made_by)
        arguments, keywords = example
        parameters = self.closure.definition.parameters
        spelt = {name.replace(".", "_"): name for name in parameters}
        self.example = {spelt.get(key, key): value for key, value in keywords.items()}
        free = [name for name in parameters if name not in self.example]
        if len(arguments) > len(free) or DOTS in free[: len(arguments)]:
            raise GmmError(f"The example has more arguments than {listing(parameters)} can name.")
        self.example |= zip(free, arguments, strict=False)
        first = self._run(Trial("on the example", self.example), must_work=True)
        self._trials, self._most_rounds = [first], _MORE_ROUNDS * (first.rounds + 100)
        for description, other in self._variations():
            trial = self._run(Trial(description, other))
            if not trial.failed and _has_nan(trial.result) <= _has_nan(first.result):
                self._trials.append(trial)
        self._take_other_branches()

    def saw(self, key: int, value: Any) -> Any:
        return self._running.saw(key, value)

    def branch(self, key: int, truth: Any) -> Any:
        return self._running.branch(key, truth)

    def rounds(self) -> Iterator[None]:
        """A series may diverge at a trial value, so the loops of a trial share one limit."""
        trial = self._running
        while trial.rounds < self._most_rounds:
            trial.rounds += 1
            yield
        raise GmmError(f"The loops have run {self._most_rounds:,} times, which is the limit.")

    def seen(self, part: object, *, before: bool = False) -> list[Any]:
        """The values of a node. Those from a turned if count only where there are no others."""
        key = key_of(part, before)
        found = [v for trial in self._trials if not trial.turned for v in trial.seen.get(key, ())]
        return found or next((t.seen[key] for t in self._trials if t.seen.get(key)), [])

    def is_vector(self, parameter: str) -> bool:
        """Whether the argument is theta, which the Python is given as a plain array."""
        value = self.example.get(parameter)
        if parameter != self.closure.definition.parameters[0] or value is None:
            return False
        converted = boxed(to_r(value, parameter))
        is_plain = isinstance(converted, Numbers) and converted.array.ndim == 1
        return (is_plain and converted.kind in ("double", "integer")) or self.program.is_vector(
            parameter, value
        )

    def for_python(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {
            name: _plain(value) if self.is_vector(name) and _is_sized(value) else copied(value)
            for name, value in arguments.items()
        }

    def is_enclosed(self, name: str) -> bool:
        """Whether `name` is a variable of the function that made this one."""
        return hasattr(self.closure.home.holder(name), "parent")

    def is_defined(self, name: str) -> bool:
        """Whether `name` has a value outside the function."""
        try:
            return not callable(self.closure.home[name])
        except GmmError:
            return False

    def _run(self, trial: Trial, *, must_work: bool = False) -> Trial:
        self._running = trial
        self.program.assigned_outside.clear()
        try:
            with _silence(), collecting_warnings() as warned:
                result = self.program.called_with([*self._made_by, ((), trial.arguments)])
            trial.result = from_r(result, _nothing)
            trial.failed = bool(warned) and "rows" in trial.description
        except GmmError:
            if must_work:
                raise
            trial.failed = True
        self._running = Trial("", trial.arguments)
        return trial

    def _variations(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Other parameter values, near and far, and other numbers of rows."""
        example, parameters = self.example, self.closure.definition.parameters
        moved = dict(example)
        if parameters and self.is_vector(name := parameters[0]):
            given, rng = example[name], np.random.default_rng(0)
            start = _plain(given)
            names = list(given.keys()) if hasattr(given, "keys") else getattr(given, "names", None)
            for scale, shift in [(-1, 0.3), (1, 0.5), (1, 0.02)]:
                theta = scale * start + shift * (np.abs(start) + 0.2) * rng.normal(size=len(start))
                value = pd.Series(theta, names or None) if np.ndim(given) or names else theta[0]
                moved = example | {name: value}
                yield f"at {name} = {theta.round(4).tolist()}", moved
        data = {name: value for name, value in example.items() if not self.is_vector(name)}
        rows = max((_rows(boxed(to_r(value, name))) for name, value in data.items()), default=0)
        if rows > 1 and not self._depends_on(rows):
            for more in (rows + 1, 2 * rows, 2 * rows + 3):
                chosen = np.arange(more) % rows
                yield f"on {more:,} rows", moved | _resampled(data, rows, chosen)

    def _depends_on(self, rows: int) -> bool:
        """Whether something outside the arguments has their number of rows, or is that number."""
        found = [self.program.variable(name) for name in self.program.free]
        outside = [to_r(value, "a variable") for value in found if value is not ABSENT]
        typed = [part for node in self.program.needed.values() for part in syntax.walk(node)]
        sizes: list[float] = [_rows(boxed(value)) for value in outside]
        if rows >= _FEW_ROWS:
            sizes += [value for value in outside if type(value) in (float, int)]
            sizes += [part.value for part in typed if isinstance(part, syntax.Number)]
        return rows in sizes

    def _take_other_branches(self) -> None:
        """Reach the code that no run has, such as the penalty for a parameter out of range."""
        tried: set[int] = set()
        for trial in self._trials:  # It grows: a branch may have branches of its own.
            for key in trial.branches.keys() - tried:
                tried.add(key)
                alike = [other for other in self._trials if other.turned == trial.turned]
                if len({truth for other in alike for truth in other.branches.get(key, ())}) == 1:
                    turned = Trial("with an if turned", trial.arguments, trial.turned | {key})
                    self._trials.append(self._run(turned))

    def check(
        self,
        name: str,
        parameters: Mapping[str, str],
        lines: Sequence[Line],
        needs: Mapping[str, Any],
    ) -> None:
        """Refuse a translation that fails, or gives other values than R, in any trial."""
        plain, probed = printed(lines), printed(lines, probed=True)
        whole = "".join(text for text, _ in probed)

        def fault(trial: Trial, module: list[tuple[str, int]]) -> tuple[int, str] | None:
            arguments = {parameters[k]: v for k, v in self.for_python(trial.arguments).items()}
            return _fault(
                module,
                {**needs, "_trial": trial, "print": lambda *_, **__: None},
                name,
                arguments,
                trial,
            )

        for trial in self._trials:
            if trial.failed or not all(f"branch({key}," in whole for key in trial.turned):
                continue
            if found := fault(trial, probed if trial.turned else plain):
                line, problem = (None if trial.turned else fault(trial, probed)) or found
                raise self.program.script.source.error(
                    trial.diverged or line or _last_line(self.closure.definition.node),
                    f"This cannot be translated: {trial.description}, the Python {problem}. "
                    "The function can still be used as it is.",
                )


def _fault(
    module: list[tuple[str, int]],
    namespace: dict[str, Any],
    name: str,
    arguments: Any,
    trial: Trial,
) -> tuple[int, str] | None:
    """What is wrong with the Python in this trial, and in which line of R if that is known."""
    trial.branches.clear()
    try:
        with _silence():
            exec(compile("\n".join(text for text, _ in module), _MODULE, "exec"), namespace)
            result = namespace[name](**arguments)
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == _MODULE]
        line = module[(frames[-1].lineno or 1) - 1][1] if frames else 0
        return line, f"fails with {type(error).__name__}: {error}"
    return None if _agree(result, trial.result) else (0, "gives other values than the R")


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    token = is_silent.set(True)
    try:
        with _WARNINGS, warnings.catch_warnings(action="ignore"):
            yield
    finally:
        is_silent.reset(token)


def _nothing(function: Any) -> None:
    raise GmmError("A function that returns a function cannot be translated; translate its result.")


def _is_sized(value: Any) -> bool:
    return isinstance(value, Mapping) or np.ndim(value) > 0


def _plain(theta: Any) -> Any:
    return np.array([*theta.values()] if isinstance(theta, Mapping) else theta, float, ndmin=1)


def _last_line(function: syntax.Function) -> int:
    body = function.body
    return (
        body.statements[-1] if isinstance(body, syntax.Block) and body.statements else body
    ).line


def _rows(value: Any) -> int:
    if isinstance(value, List) and not value.is_frame:
        return max(map(_rows, value.items), default=0)
    return extents(value)[0]


def _resampled(value: Any, rows: int, chosen: Any) -> Any:
    """`value` with the rows `chosen`, in all its parts that have `rows` of them."""
    if isinstance(value, Mapping):
        return {key: _resampled(item, rows, chosen) for key, item in value.items()}
    if isinstance(value, (list, tuple)) and isinstance(to_r(value, ""), List):
        items = [_resampled(item, rows, chosen) for item in value]
        return value._make(items) if hasattr(value, "_make") else items
    if isinstance(value, str) or not np.ndim(value) or len(value) != rows:
        return value
    if isinstance(value, (pd.Series, pd.DataFrame)):
        return value.iloc[chosen]
    return [value[k] for k in chosen] if isinstance(value, (list, tuple)) else value[chosen]


def _has_nan(result: Any) -> bool:
    return isinstance(result, np.ndarray) and bool(pd.isna(result).any())


def _agree(ours: Any, expected: Any, *, exactly: bool = True) -> bool:
    """Equal but for rounding, and `exactly` in the same shape."""
    if isinstance(expected, (dict, list)):
        if type(ours) is not type(expected) or len(ours) != len(expected):
            return False
        keys = expected if isinstance(expected, dict) else range(len(expected))
        return all(_agree(ours[key], expected[key], exactly=False) for key in keys)
    if expected is None or ours is None:
        return ours is expected
    ours, expected = np.atleast_1d(np.asarray(ours)), np.atleast_1d(expected)
    if not exactly:
        ours, expected = ours.squeeze(), expected.squeeze()
    if (
        ours.shape != expected.shape
        or "O" in (ours.dtype.kind, expected.dtype.kind)
        or expected.dtype.kind == "U"
    ):
        return bool(np.array_equal(ours, expected))
    # A value that is the difference of large ones is no more exact than its column.
    sizes = np.abs(np.where(np.isfinite(expected), expected, 0))
    scale = sizes.max(axis=0, initial=0) if sizes.ndim == 2 else sizes.max(initial=0)
    with np.errstate(all="ignore"):
        near = np.abs(
            ours - expected.astype(complex)
        ) <= 1e-8 * sizes + 1e-10 * scale + 1e-13 * sizes.max(initial=0)
        return bool((near | (ours == expected) | (np.isnan(ours) & np.isnan(expected))).all())
