"""R's rules for arguments: shortened names and values, numbers, and 1-based positions."""

import functools
import inspect
import numbers
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing, suggestion, warn
from pygmm._typing import Array, Indices, Names

P = ParamSpec("P")
T = TypeVar("T")
Choice = TypeVar("Choice", bound=str)

# Each begins as an older keyword does (stars, cluster, itermax), which keeps its abbreviations.
_LATECOMERS = frozenset({"stats", "consecutive", "index", "subset"})
_LIKE_NUMBERS = (int, np.bool_, numbers.Real)  # an abstract class is slow to ask, so it comes last


def r_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Let a public function take unambiguous prefixes of its keywords, and name near misses."""
    known = frozenset(inspect.signature(function).parameters)

    @functools.wraps(function)
    def matched(*args: P.args, **kwargs: P.kwargs) -> T:
        if not known.issuperset(kwargs):
            for typed, name in full_keywords(function, kwargs).items():
                kwargs[name] = kwargs.pop(typed)
        return function(*args, **kwargs)

    return matched


def full_keywords(function: Callable[..., Any], keywords: Iterable[str]) -> dict[str, str]:
    """The parameter of `function` that each keyword names or begins."""
    parameters = inspect.signature(function).parameters
    late = {name for name, each in parameters.items() if each.kind == each.KEYWORD_ONLY}
    public_name = function.__name__.lstrip("_").partition("_of_")[0]  # as its generic is called
    names = {typed: typed for typed in keywords}
    for typed in [typed for typed in names if typed not in parameters]:
        names[typed] = _full_keyword(public_name, typed, set(parameters), late, names.values())
    return names


def completions(prefix: str, free: Iterable[str], keyword_only: Container[str]) -> list[str]:
    """The parameters that a shortened keyword may mean. Those that R has too come first."""
    matches = sorted(name for name in free if name.startswith(prefix))
    matches = [name for name in matches if name not in keyword_only] or matches
    return [
        name for name in matches if name not in _LATECOMERS or name not in keyword_only
    ] or matches


def _full_keyword(
    function: str, typed: str, known: set[str], late: set[str], given: Iterable[str]
) -> str:
    prefix = typed.replace(".", "_")
    matches = sorted(name for name in known if name.startswith(prefix))
    free = completions(prefix, known.difference(given), late)
    if len(free) == 1:
        return free[0]
    if free:
        raise TypeError(f"{function}() got the keyword '{typed}', which fits {listing(free)}.")
    if matches:
        raise TypeError(f"{function}() got '{matches[0]}' twice, once as '{typed}'.")
    hint = " Select the rows before the call." if prefix in ("subset", "na_action") else ""
    raise TypeError(
        f"{function}() got an unexpected keyword '{typed}'.{hint or suggestion(typed, known)}"
    )


def choice(argument: str, value: object, options: Sequence[Choice]) -> Choice:
    """The option that `value` names or unambiguously begins, as R's `match.arg`."""
    if isinstance(value, str):
        if value in options:
            return options[options.index(value)]
        matches = [option for option in options if value and option.startswith(value)]
        if len(matches) == 1:
            return matches[0]
    hint = suggestion(value, options) if isinstance(value, str) else ""
    raise GmmError(f"{argument} must be one of {listing(options, 12)}, not {value!r}.{hint}")


def flag(argument: str, value: object) -> bool:
    """True or False; 0 and 1 pass as they do in R."""
    if isinstance(value, _LIKE_NUMBERS) and value in (0, 1):
        return bool(value)
    raise GmmError(f"{argument} must be True or False, not {value!r}.")


def whole_number(argument: str, value: object, least: int = 0) -> int:
    """An integer of at least `least`; 3.0 and True pass as they do in R."""
    if isinstance(value, _LIKE_NUMBERS):
        number = float(value)
        if number.is_integer() and number >= least:
            return int(number)
    raise GmmError(f"{argument} must be a whole number of at least {least}, not {value!r}.")


def positive_number(argument: str, value: object, *, or_zero: bool = False) -> float:
    """A finite number above zero."""
    if isinstance(value, (float, numbers.Real)) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < np.inf or (or_zero and number == 0):
            return number
    raise GmmError(
        f"{argument} must be a positive number{' or zero' if or_zero else ''}, not {value!r}."
    )


def probability(argument: str, value: object) -> float:
    """A confidence or significance level."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise GmmError(f"{argument} must be a number between 0 and 1, not {value!r}.")


def number_array(argument: str, value: Any, *, infinite: bool = False) -> Array:
    """A fresh float array of any shape, with no missing value."""
    try:
        raw = np.asarray(list(value.values()) if isinstance(value, Mapping) else value)
        if raw.dtype.kind not in "biufO":
            raise TypeError
        array = raw.astype(np.float64)
    except (TypeError, ValueError):
        raise GmmError(f"{argument} must hold real numbers, not {value!r:.80}.") from None
    if np.count_nonzero(np.isnan(array) if infinite else ~np.isfinite(array)):
        raise GmmError(f"{argument} has a value that is missing or not finite: {value!r:.80}.")
    return array


def number_vector(argument: str, value: Any, *, infinite: bool = False) -> Array:
    """A fresh 1-D float array from a number, list, dict, Series, row or column."""
    array = number_array(argument, value, infinite=infinite)
    if array.size == 0 or array.size != max(array.shape, default=1):
        raise GmmError(f"{argument} must be a vector, but its shape is {array.shape}.")
    return array.reshape(-1)


def names_of(argument: str, value: object) -> Names | None:
    """The names of a dict or of a Series labelled with strings: R's named vector."""
    if isinstance(value, Mapping):
        names = tuple(map(str, value))
    elif isinstance(value, pd.Series) and all(isinstance(name, str) for name in value.index):
        names = tuple(value.index)
    else:
        return None
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise GmmError(f"{argument} has the name {listing(repeated)} more than once.")
    return names


def per_name(argument: str, value: Any, names: Names, *, default: float | None = None) -> Array:
    """One number for each of `names`, matched by name where `value` has names.

    With a `default` (as for bounds), names may be left out, a single number stands for all,
    and infinite values pass.
    """
    vector = number_vector(argument, value, infinite=default is not None)
    given = names_of(argument, value)
    if given is not None:
        absent = [name for name in names if name not in given]
        filled = np.full(len(names), np.nan if default is None else default)
        filled[positions(argument, given, names)] = vector
        if absent and default is None:
            raise GmmError(f"{argument} has no value for {listing(absent)}.")
        return filled
    if default is not None and vector.size == 1:
        return np.full(len(names), vector[0])
    if vector.size != len(names):
        raise GmmError(
            f"{argument} has {count(vector.size, 'value')}, but needs {len(names)}: "
            f"one for each of {listing(names)}."
        )
    return vector


def positions(argument: str, which: Any, names: Sequence[str]) -> Indices:
    """0-based places in `names` of the given names or 1-based positions."""
    if isinstance(which, Mapping):
        raise GmmError(f"{argument} takes names or positions, and has no use for a dict's values.")
    items = list(which) if np.iterable(which) and not isinstance(which, str) else [which]
    places = [_position(argument, item, names) for item in items]
    if len(set(places)) < len(places):
        repeated = sorted({names[place] for place in places if places.count(place) > 1})
        raise GmmError(f"{argument} lists {listing(repeated)} more than once.")
    return np.array(places, dtype=np.intp)


def _position(argument: str, item: object, names: Sequence[str]) -> int:
    if isinstance(item, str):
        if item in names:
            return names.index(item)
        raise GmmError(
            f"{argument} names '{item}', which is not among {listing(names)}."
            f"{suggestion(item, names)}"
        )
    if isinstance(item, numbers.Real) and not isinstance(item, bool):
        number = float(item)
        if number.is_integer() and 1 <= number <= len(names):
            return int(number) - 1
    raise GmmError(
        f"{argument} takes names, or positions from 1 to {len(names)} as in R, not {item}."
    )


def no_effect(arguments: list[str], reason: str) -> None:
    """R passes over such arguments; we give its answer, and say so."""
    if arguments:
        warn(
            f"{listing(arguments)} {'has' if len(arguments) == 1 else 'have'} no effect: {reason}."
        )


def aligned(argument: str, values: Any, index: Any) -> Any:
    """A value for each row under `index`. A Series must bear that index, or one that holds it."""
    if not (isinstance(values, pd.Series) and isinstance(index, pd.Index)):
        return values
    if len(values) < len(index) or values.index.equals(index):
        return values
    if len(values) > len(index) and values.index.is_unique and index.isin(values.index).all():
        return values.loc[index]
    raise GmmError(
        f"The index of '{argument}' disagrees with the data's, so their rows may not belong "
        "together. Align them, or pass .to_numpy() to match rows by position."
    )
