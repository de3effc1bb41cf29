"""R's `update`."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from pygmm._arguments.call import updated_call
from pygmm._arguments.origin import Origin
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.nonlinear import NonlinearRegression
from pygmm._fit.solution import solution_of
from pygmm._formula.updating import updated
from pygmm._rargs import full_keywords
from pygmm._rlang.userdata.data import Table
from pygmm._rlang.userdata.scope import Scope

AnyFit = TypeVar("AnyFit", bound=Fit)


def update(fit: AnyFit, formula: Any = None, **changes: Any) -> AnyFit:
    """Make the call behind a fit again, with some arguments changed.

    The other arguments are the objects that the fit was given, as they are now: a column added to
    its `data` since can be used. To this end a fit, and its pickle, keep those objects.

    Parameters
    ----------
    fit : Fit
    formula : str, optional
        The new formula, in which a dot stands for the old one's side: ``". ~ . + x"``. In a
        system it applies to every equation, and a dict of formulas to those that it names.
    **changes
        Arguments of the function that made the fit. None restores an argument's default. In other
        formulas a dot works too: ``x="~ . + z"`` adds an instrument. After `gmmWithConst`, those of
        the fit that it constrained serve too.

    Examples
    --------
    >>> from pygmm import data, gmm, update
    >>> fit = gmm("LW ~ S", "~ MED + KWW", data=data("wage"))
    >>> list(update(fit, ". ~ . + IQ", x="~ . + AGE", vcov="MDS").params.index)
    ['(Intercept)', 'S', 'IQ']
    """
    solution = solution_of(fit, "update")
    inherited = {}
    if "obj" in (own := inspect.signature(solution.origin.function).parameters):
        inherited = {name: changes.pop(name) for name in list(changes) if name not in own}
    names = full_keywords(solution.origin.function, changes)
    origin: Origin = solution.origin.unpacked(names.values())
    new = {names[typed]: value for typed, value in changes.items()}
    if "obj" in own and (inherited or formula is not None):  # a fit that was made from another
        new["obj"] = update({**origin.arguments, **new}["obj"], formula, **inherited)
    elif formula is not None:
        first = next(iter(inspect.signature(origin.function).parameters))
        if first in new:
            raise TypeError(f"update() got the formula twice, once as '{first}'.")
        if not _has_formulas(origin.arguments.get(first)):
            raise GmmError(f"This fit has no formula to change. For another model, pass {first}=.")
        new[first] = formula
    regression, data = solution.regression, origin.arguments.get("data")
    is_linear = regression is not None and not isinstance(regression, NonlinearRegression)
    rewritten = {
        name: _updated(origin.arguments[name], value, data, is_linear)
        for name, value in new.items()
        if _has_formulas(origin.arguments.get(name))
    }
    merged = {**origin.arguments, **new, **rewritten}
    arguments = {k: value for k, value in merged.items() if value is not None or k not in new}
    with Scope.remembering(origin.variables):
        refit: AnyFit = origin.function(**arguments)
    changed = {name: typed for typed, name in names.items()} | dict.fromkeys(rewritten)
    changed |= dict.fromkeys(new.keys() & {"obj"} - changed.keys())
    return replace(refit, call=updated_call(update, fit.call, refit.call, changed))


def _has_formulas(value: Any) -> bool:
    if isinstance(value, (list, tuple, Mapping)):
        return any(map(_has_formulas, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, str) and "~" in value


def _updated(old: Any, new: Any, data: Any, is_linear: bool) -> Any:
    """Through a system's list or dict of formulas."""
    if isinstance(old, str) and isinstance(new, str):
        table, of_terms = Table.of(data, "data"), is_linear or old.lstrip().startswith("~")
        return updated(old, new, table.names if table else None, of_terms=of_terms)
    if isinstance(old, Mapping) and isinstance(new, (str, Mapping)):
        each = dict.fromkeys(old, new) if isinstance(new, str) else new
        return {**old, **{k: _updated(old.get(k), one, data, is_linear) for k, one in each.items()}}
    if isinstance(old, (list, tuple)) and isinstance(new, (str, list, tuple)):
        every = [new] * len(old) if isinstance(new, str) else new
        if len(every) == len(old):
            return [_updated(*pair, data, is_linear) for pair in zip(old, every, strict=True)]
    return new
