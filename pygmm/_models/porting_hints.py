"""Why a user's function fails at its first call: the usual mistakes in porting from R."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count
from pygmm._rlang.userdata.copies import parts_of
from pygmm._typing import Array

_MOST_LACKING = 12


def wrong_signature(label: str, function: Callable[..., Any]) -> GmmError | None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    try:
        signature.bind(None, None)
    except TypeError:
        return GmmError(
            f"{label} is called with two arguments, (theta, x), but takes "
            f"({', '.join(signature.parameters)}). Put all that it needs into x, as a dict say, "
            "or bind the rest with functools.partial."
        )
    return None


def wrong_length(label: str, call: Callable[[Array], Any], theta: Array) -> GmmError | None:
    """Found by trying: the error itself may be about a subscript, a product or an unpacking."""
    given = theta.size
    for size in (*range(given + 1, given + _MOST_LACKING + 1), *range(given - 1, 0, -1)):
        try:
            call(np.resize(theta, size))
        except Exception:
            continue
        counting = (
            f" If it counts from 1, as R does: theta runs from theta[0] to theta[{given - 1}]."
        )
        return GmmError(
            f"t0 gives {count(given, 'parameter')}, but {label} runs only with {size}."
            + counting * (size == given + 1)
        )
    return None


def advice_on_missing(spoilt: Any, data: Any) -> str:
    """What to do about the rows in which a function of `data` is not finite."""
    parts = parts_of(data) or [data]
    labelled = any(isinstance(part, (pd.Series, pd.DataFrame)) for part in parts)
    inner = np.flatnonzero(~spoilt)
    at_the_ends = inner.size > len(spoilt) / 2 and not spoilt[inner[0] : inner[-1]].any()
    if labelled and at_the_ends and spoilt[0] and spoilt[-1]:
        return (
            "If it combines two slices, as in v[1:] - v[:-1], pandas has matched them by label "
            "and undone the lag: slice v.to_numpy() instead."
        )
    if any(map(_has_missing, parts)):
        return "Drop missing values from the data, or start where the function is defined."
    if at_the_ends:
        return "If a lag leaves those rows empty, return only the others."
    return "Start where the function is defined."


def _has_missing(part: Any) -> bool:
    try:
        return np.ma.is_masked(part) or bool(np.any(pd.isna(np.asarray(part))))
    except (TypeError, ValueError):
        return True
