"""R's `update`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, overload

from pygmm._arguments.call import updated_call
from pygmm._arguments.origin import Origin
from pygmm._errors import GmmError, listing
from pygmm._fit.base import Fit
from pygmm._fit.nonlinear import NonlinearRegression
from pygmm._fit.solution import solution_of
from pygmm._formula.updating import updated
from pygmm._rargs import full_keywords
from pygmm._rlang.userdata.data import Table
from pygmm._rlang.userdata.scope import Scope

AnyFit = TypeVar("AnyFit", bound=Fit)


@overload
def update(
    fit: Fit, formula: Any = None, *, function: Callable[..., AnyFit], **changes: Any
) -> AnyFit: ...
@overload
def update(fit: AnyFit, formula: Any = None, **changes: Any) -> AnyFit: ...
def update(fit: Fit, formula: Any = None, *, function: Any = None, **changes: Any) -> Fit:
    """Make the call behind a fit again, with some arguments changed.

    The other arguments are the objects that the fit was given, as they are now: a column added to
    its `data` since can be used. To this end a fit, and its pickle, keep those objects.

    Parameters
    ----------
    fit : Fit
    formula : str, optional
        The new formula, in which a dot stands for the old one's side: ``". ~ . + x"``. In a
        system it applies to every equation, and a dict of formulas to those that it names.
    function : callable, optional
        Another estimator to give the arguments to, such as `liml` after `tsls`. Those that it does
        not take must be set to None.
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
    origin: Origin = solution.origin
    inherited, dropped = {}, []
    if function is not None:
        dropped = _not_taken(function, origin, changes)
        changes = {name: value for name, value in changes.items() if name not in dropped}
        kept = {name: value for name, value in origin.arguments.items() if name not in dropped}
        origin = replace(origin, function=function, arguments=kept)
    if "obj" in (own := inspect.signature(origin.function).parameters):
        inherited = {name: changes.pop(name) for name in list(changes) if name not in own}
    names = full_keywords(origin.function, changes)
    origin = origin.unpacked(names.values())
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
        refit: Fit = origin.function(**arguments)
    changed = {name: typed for typed, name in names.items()} | dict.fromkeys([*rewritten, *dropped])
    changed |= dict.fromkeys(new.keys() & {"obj"} - changed.keys())
    return replace(refit, call=updated_call(update, fit.call, refit.call, changed))


def _not_taken(function: Any, origin: Origin, changes: Mapping[str, Any]) -> list[str]:
    """The fit's arguments that `function` lacks, all of which the user must have set to None."""
    if not (callable(function) and getattr(function, "__module__", "").startswith("pygmm.")):
        raise GmmError(f"function must be an estimator such as gmm or tsls, not {function!r:.80}.")
    taken = inspect.signature(function).parameters
    lacking = [name for name in origin.arguments if name not in taken]
    if left := [name for name in lacking if changes.get(name, True) is not None]:
        raise GmmError(
            f"{function.__name__}() does not take {listing(left)}, which this fit was given. To do "
            f"without, pass {left[0]}=None."
        )
    return lacking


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
