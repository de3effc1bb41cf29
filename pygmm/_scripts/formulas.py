"""Formulas as values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, collecting_warnings
from pygmm._formula import model_frame
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.interpreter.runtime import Environment
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, Numbers, described, text
from pygmm._rlang.operations.indexing import is_text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.parser import parse_script
from pygmm._rlang.userdata.scope import Scope
from pygmm._rtext import deparse_lines
from pygmm._scripts.callbacks import Visible
from pygmm._scripts.conversion import from_python, to_python
from pygmm._scripts.environment import Caller, environment_of
from pygmm._scripts.objects import Object
from pygmm._scripts.promises import Promise


@dataclass(frozen=True, eq=False)
class Formula:
    """Its variables are those of `env`, where it was written."""

    node: syntax.Formula
    env: Environment

    @cached_property
    def in_python(self) -> str:
        return syntax.deparse(self.node)

    def evaluate(self, node: syntax.Node, data: Any = None) -> Any:
        """A part of the formula, computed among the columns of `data` and then in `env`."""
        from pygmm._scripts.compiler import compiled

        return Promise(None, node, compiled(node, self.env), self.env).value(data)

    def __str__(self) -> str:
        return "\n".join(deparse_lines(self.in_python))


def formula_value(node: syntax.Formula, env: Environment) -> Object:
    sides = ["~", *(syntax.deparse(side) for side in (node.left, node.right) if side)]
    return Object([text([side]) for side in sides], classes=("formula",), source=Formula(node, env))


def formula_in(value: Any) -> Formula | None:
    source = getattr(value, "source", None)
    return source if isinstance(source, Formula) else None


def environments_in(values: Iterable[Any]) -> list[Environment]:
    """Those of the formulas among `values`, or in lists among them."""
    found = []
    for value in values:
        is_list = type(value) is List and not value.is_frame
        for item in value.items if is_list else (value,):
            if formula := formula_in(item):
                found.append(formula.env)
    return found


def as_formula(site: Caller, object_: Any) -> Any:
    """Also formula(), which gives that of a fit."""
    if formula_in(object_):
        return object_
    if isinstance(object_, Object):
        from pygmm import formula

        object_ = text([formula(object_.source)])
    if not is_text(object_) or len(object_) != 1:
        raise GmmError(f"A formula is made from one string, not from {described(object_)}.")
    match parse_script(str(strings(object_)[0]))[0]:
        case [syntax.Formula() as node]:
            return formula_value(node, environment_of(site))
    raise GmmError(f"{strings(object_)[0]!r} is not a formula.")


def reformulate(
    site: Caller, termlabels: Factor, response: str | None = None, intercept: bool = True
) -> Any:
    right = " + ".join(map(str, strings(termlabels))) + ("" if intercept else " - 1")
    return as_formula(site, text([f"{response or ''} ~ {right}"]))


def all_vars(site: Site, expr: Any) -> Factor:
    if not (formula := formula_in(expr)):
        raise GmmError(f"all.vars() needs a formula, not {described(expr)}.")
    return text(syntax.free_names(formula.node))


def sides(site: Site, x: List) -> Factor:
    return text([side.levels[0] for side in x.items])


def model_matrix(site: Site, object_: Any, data: Any = None) -> Any:
    if not (formula := formula_in(object_)):
        if data is not None or not hasattr(getattr(object_, "source", None), "x"):
            raise GmmError("model.matrix() needs a formula and its data, or a fit alone.")
        columns = object_.source.x
    else:
        spaces = [Visible(formula.env, of_functions=kind) for kind in (False, True)]
        with Scope.in_script(spaces), collecting_warnings():  # R leaves out incomplete rows too.
            frame = model_frame(
                Scope.of_caller(to_python(data)),
                {"object": formula.in_python},
                factor_responses=True,
            )
        design = frame.designs["object"]
        columns = pd.DataFrame(design.values, frame.index, list(design.names))
    rows = from_python(columns.iloc[:, 0]).rownames if len(columns) > 1 else ("1",)
    return Numbers(np.array(columns, dtype=float), "double", tuple(columns.columns), rows)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.formula": as_formula,
    "formula": as_formula,
    "reformulate": reformulate,
    "all.vars": all_vars,
    "model.matrix": model_matrix,
}
