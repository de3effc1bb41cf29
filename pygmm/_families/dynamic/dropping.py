"""Regressors that the effects absorb, or that others make up. They are dropped with a warning."""

from dataclasses import replace

import numpy as np

from pygmm._arguments.aliased import warn_of_dropped
from pygmm._errors import GmmError, listing
from pygmm._families.dynamic.plan import Plan, nonzero_rows
from pygmm._linalg import dependencies, redundant_columns, triangular_factor


def without_swept_out(plan: Plan, own_instruments: bool) -> Plan:
    """Without the regressors that are zero in every equation."""
    tables = ((x.name, plan.grid.lay_out(x.values)) for x in plan.variables.regressors)
    names = [name for name, table in tables if not nonzero_rows(plan.stack(table), table)]
    if not names:
        return plan
    one = len(names) == 1
    if plan.options.system:
        cause = f"{listing(names)} {'is' if one else 'are'} zero throughout"
    else:
        cause = (
            f"{listing(names)} {'does' if one else 'do'} not vary within units in the periods "
            "used (a system, transformation='ld', can estimate what differs between units)"
        )
    return _without(plan, names, cause, own_instruments)


def without_collinear(plan: Plan, own_instruments: bool) -> Plan:
    """Without the regressors that are combinations of the effects and of earlier regressors."""
    written, stack = len(plan.variables.regressors), plan.stack
    order = np.roll(np.arange(len(plan.regressor_names)), -written)
    labels = [plan.regressor_names[j] for j in order]
    factor = triangular_factor(np.array([stack(x)[stack.used] for x in plan.data()[1:]]).T)
    factor, effects = factor[:, order], len(order) - written
    found = [(column, parts) for column, parts in dependencies(factor) if column >= effects]
    if not found:
        return plan
    names = [labels[column] for column, _ in found]
    cause = str(redundant_columns(factor, labels))
    if plan.dummy_names and all(max(parts, default=0) < effects for _, parts in found):
        cause = (
            "with effect='twoways', the time dummies leave no room for a regressor that moves "
            "alike in all units; effect='individual' does"
        )
    return _without(plan, names, cause, own_instruments)


def _without(plan: Plan, names: list[str], cause: str, own_instruments: bool) -> Plan:
    variables = plan.variables.without(names, own_instruments)
    if not variables.regressors:
        raise GmmError(f"Nothing is left to estimate: {cause}.")
    warn_of_dropped(tuple(names), cause)
    return replace(plan, variables=variables)
