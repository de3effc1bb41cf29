"""R's small functions of a fit, and update()."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pygmm
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.solution import require_fit, solution_of
from pygmm._formula.updating import updated
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import List, Numbers, described, text
from pygmm._rlang.operations.indexing import member
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.parser import parse_script
from pygmm._rlang.parsing.syntax import Argument
from pygmm._rtext import coefficient_table, format_number
from pygmm._scripts.attributes import attribute
from pygmm._scripts.base.arguments import classed
from pygmm._scripts.console import write
from pygmm._scripts.conversion import from_python, to_python
from pygmm._scripts.environment import Caller, builtins, environment_of
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import formula_in, formula_value
from pygmm._scripts.objects import Object, Printed
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.cells import default_style
from pygmm._scripts.promises import Promise


def fit_in(value: Any, function: str) -> Fit:
    if not isinstance(source := getattr(value, "source", None), Fit):
        raise Unsupported(f"{function}() of {described(value)} is not supported: it takes a fit.")
    return require_fit(source, function)


def _component(name: str) -> Callable[..., Any]:
    """R's default method, which reads a list, as it does a summary."""

    def read(site: Site, object_: Any) -> Any:
        if isinstance(object_, Printed):
            return replace(object_, array=object_.array[:, 0], names=None)
        if (found := member(object_, name)) is None:
            raise Unsupported(f"{described(object_).capitalize()} has no {name} here.")
        return found

    return read


def residuals(site: Site, object_: Any, type: str | None = None) -> Any:
    """Only those of a generalised linear model come in several types."""
    if hasattr(getattr(object_, "source", None), "linear_predictors"):
        return from_python(pygmm.residuals(object_.source, type or "deviance"))
    if type not in (None, "response", "working"):
        raise Unsupported(f"residuals(type = '{type}') of this kind of fit is not supported.")
    return _component("residuals")(site, object_)


def _field(function: str, name: str) -> Callable[..., Any]:
    def read(site: Site, object_: Any) -> Any:
        if (found := getattr(fit_in(object_, function), name, None)) is None:
            raise Unsupported(f"{function}() of this kind of fit is not supported.")
        return found

    return read


def log_lik(site: Site, object_: Any) -> Any:
    value, aic = (_field("logLik", name)(site, object_) for name in ("loglik", "aic"))
    result = Printed(np.array([value]))
    shown = format_number(value, default_style().digits)
    result.source = f"'log Lik.' {shown} (df={aic / 2 + value:.0f})"
    return result


def _criterion(name: str) -> Callable[..., Any]:
    def criterion(site: Site, *objects: Any) -> Any:
        values, logliks, aics = (
            np.array([_field(name, field)(site, fit) for fit in objects])
            for field in (name.lower(), "loglik", "aic")
        )
        if len(objects) == 1:
            return float(values[0])
        labels = [syntax.deparse(item.value) for item in site.call.arguments if item.value]
        table = pd.DataFrame({"df": (aics / 2 + logliks).round(), name: values}, labels or None)
        return from_python(table, "table")

    return criterion


def hatvalues(site: Site, model: Any) -> Any:
    solution = solution_of(fit_in(model, "hatvalues"), "hatvalues")
    if solution.working is None:
        raise Unsupported("hatvalues() of this kind of fit is not supported.")
    return from_python(pd.Series(solution.working.hat, solution.row_index))


def print_coefmat(site: Site, x: Numbers, digits: int = 0, signif_stars: bool = True) -> Numbers:
    if x.width != 4 or not (x.names and x.names[-1].startswith("Pr(")):
        raise Unsupported("printCoefmat() is supported for four columns that end in Pr(>|t|).")
    table = pd.DataFrame(x.floats, x.rownames, x.names)
    digits = digits or max(3, default_style().digits - 2)
    shown = coefficient_table(table, digits, signif_stars=signif_stars).text
    write(printed(classed(List([]), "matrix", shown)))
    return x


def _family(name: str, default: str) -> Callable[..., Any]:
    def family(site: Site, link: Promise | None = None) -> Object:
        is_bare = link and isinstance(link.node, syntax.Name) and link.node.name in _LINKS
        chosen = (
            default
            if link is None
            else syntax.deparse(link.node)
            if is_bare
            else to_python(link.value())
        )
        shown = f"\nFamily: {name} \nLink function: {chosen} \n"
        return Object([text([name]), text([chosen])], ("family", "link"), False, ("family",), shown)

    return family


def glm_control(site: Site, epsilon: float = 1e-8, maxit: float = 25) -> Any:
    return from_python({"epsilon": epsilon, "maxit": maxit})


_LINKS = ("logit", "probit", "cloglog", "cauchit", "identity", "log", "sqrt", "inverse")
_FAMILIES = {
    **dict.fromkeys(["binomial", "quasibinomial"], "logit"),
    **dict.fromkeys(["poisson", "quasipoisson"], "log"),
    "gaussian": "identity",
    "Gamma": "inverse",
    "inverse.gaussian": "1/mu^2",
}


def update(site: Caller, object_: Any, *changes: Promise) -> Any:
    """As in R, the fit's call is changed and run again, with the variables as they are now."""
    from pygmm._scripts.compiler import compiled

    env, named = environment_of(site), {item.name: item for item in changes}
    formula = named.pop(None, None) or named.pop("formula.", None) or named.pop("formula", None)
    if len(named) + (formula is not None) < len(changes):
        raise GmmError("update() takes one formula, and other arguments by name, once each.")
    if old := formula_in(object_):
        return formula_value(_updated(old.in_python, formula, None), old.env)
    if (call := attribute(object_, "call")) is None:
        return _updated_in_python(site, object_, changes)
    function = builtins()[call.function]
    arguments = {item.name: item for item in call.arguments}
    if formula is not None:
        given = fit_in(object_, "update").call.origin.arguments
        first = call.arguments[0].name
        arguments[first] = Argument(first, _updated(given[first], formula, given.get("data")))
    for name, item in zip(function.matched(tuple(named)), named.values(), strict=True):
        arguments[name] = Argument(item.name, item.node)
    kept = tuple(item for item in arguments.values() if item.value != syntax.Constant("NULL"))
    return compiled(replace(call, arguments=kept), env)(env)


def _updated_in_python(site: Site, fit: Any, changes: tuple[Promise, ...]) -> Any:
    """For a fit whose call the script did not write out."""
    tags = (None, *(item.name for item in changes))
    caller = Caller(site.call, None, tags, environment_of(site))
    return builtins()["pygmm::update"](caller, fit, *(item.value() for item in changes))


def _updated(old: Any, new: Promise | None, data: Any) -> Any:
    if (
        not isinstance(old, str)
        or new is None
        or not isinstance(change := to_python(new.value()), str)
    ):
        raise GmmError("update() needs a formula to change, and a formula that says how.")
    columns = None if data is None else tuple(map(str, data))
    return parse_script(updated(old, change, columns, of_terms=True))[0][0]


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _family(name, link) for name, link in _FAMILIES.items()},
    **{
        name: _field(name, name.replace(".", "_"))
        for name in ("nobs", "df.residual", "deviance", "sigma")
    },
    "coef": _component("coefficients"),
    "fitted": _component("fitted.values"),
    **dict.fromkeys(["residuals", "resid"], residuals),
    "glm.control": glm_control,
    "logLik": log_lik,
    "AIC": _criterion("AIC"),
    "BIC": _criterion("BIC"),
    "printCoefmat": print_coefmat,
    "hatvalues": hatvalues,
    "update": update,
}
