"""What can be wrong with a dynamic panel's model, in the words of its formula."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pygmm._errors import GmmError, count, listing, warn
from pygmm._families.dynamic.estimator import DynamicEstimate, independent_groups
from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.plan import INTERCEPT, TIME_DUMMIES, Plan
from pygmm._linalg import dependencies, redundant_in_gram, triangular_factor
from pygmm._typing import Names


def require_distinct_names(plan: Plan) -> None:
    if len(set(names := plan.regressor_names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise GmmError(f"Two coefficients would be named {listing(sorted(repeated))}.")


def without_redundant(plan: Plan, model: DynamicModel) -> tuple[DynamicModel, Names]:
    """Redundant instruments change no estimate, but would count as degrees of freedom.

    The first to go are those of dropped regressors, which need no second warning; the last are the
    effects'.
    """
    labels, dropped = model.instruments.labels, plan.variables.dropped
    effects = np.array([label.term in (INTERCEPT, TIME_DUMMIES) for label in labels])
    expected = np.array([not dropped.isdisjoint((z.name, *z.aliases)) for z in labels])
    preference = np.select([effects, expected], [1e-3, 1e3], np.linspace(1, 2, len(labels)))
    lost = redundant_in_gram(model.gram, preference)
    return model.without(lost), tuple(labels[j].name for j in np.flatnonzero(lost & ~expected))


def idle_terms(plan: Plan, model: DynamicModel) -> list[str]:
    """The terms that give no instrument, being zero or out of reach in every equation."""
    variables = plan.variables
    terms = [term.label for term, _ in variables.gmm]
    terms += [term.label for term, z in variables.ordinary if z.name not in variables.dropped]
    used = {label.term for label in model.instruments.labels}
    idle = [term for term in dict.fromkeys(terms) if term not in used]
    if not used:
        cause = f"{listing(idle)} gives" if idle else "the formula has"
        raise GmmError(f"There are too few instruments: {cause} none.")
    return idle


def warn_of_idle(plan: Plan, idle: list[str]) -> None:
    if idle:
        warn(
            f"No instrument comes of {listing(idle)}: the lags lie outside the data, or the "
            f"values are zero in {plan.stack.transformed.name}."
        )


@contextmanager
def explaining_failure(model: DynamicModel) -> Iterator[None]:
    """Restrictions may identify what the instruments do not, so they are counted afterwards."""
    try:
        yield
    except GmmError:
        if len(model.moment_names) < len(model.parameter_names):
            raise GmmError(
                f"There are too few instruments: {len(model.moment_names)} for "
                f"{count(len(model.parameter_names), 'coefficient')}. Use more lags or variables; "
                "a third part of the formula must list the exogenous regressors too."
            ) from None
        raise


def warn_of_weights(estimate: DynamicEstimate, dropped: Names, two_steps: bool) -> None:
    (units, noun), instruments = independent_groups(estimate.point), len(estimate.point.mean)
    if dropped:
        warn(
            f"The first step's weight is singular, because other instruments make up "
            f"{listing(dropped, 3)}. That leaves {count(instruments, 'instrument')}, with which "
            "the estimates are the same."
        )
    if _fits_exactly(estimate):
        warn("The equation fits exactly, so its standard errors and tests are rounding error.")
    elif estimate.df and (estimate.steps.singular or instruments == units):
        if instruments > units:
            cause = f"The {instruments:,} instruments outnumber the {count(units, noun)}"
        elif instruments == units:
            cause = f"There are as many instruments as {noun}s, {units:,}"
        else:
            cause = "Some moments are combinations of others, as when few units have some periods"
        if estimate.steps.singular:
            cause += ", so the robust weight is singular and has a generalised inverse"
        warn(
            f"{cause}. Do not trust Hansen's test{', nor the second step' * two_steps}. Use "
            "collapse=True, or shorter lags such as 2:4."
        )


def _fits_exactly(estimate: DynamicEstimate) -> bool:
    model, theta = estimate.point.model.underlying(estimate.theta)
    assert isinstance(model, DynamicModel)
    residuals = model.stack.transformed(model.errors(theta))
    return bool(np.abs(residuals).max() <= 1e-13 * np.abs(model.data[0]).max())


def warn_of_origin(plan: Plan, model: DynamicModel) -> None:
    """Level equations without a constant make the slopes depend on each variable's origin."""
    levels = plan.stack.levels
    if levels is None or plan.intercept:
        return
    columns = np.array([levels(x)[levels.used] for x in model.data[1:]]).T
    factor = triangular_factor(columns, np.ones((len(columns), 1)))
    if all(column < columns.shape[1] for column, _ in dependencies(factor)):
        advice = (
            "Take the - 1 out of the formula."
            if plan.options.stata
            else "effect='twoways' has one, and so has convention='stata'."
        )
        warn(
            "This system has no intercept, so it takes the units' effects to have mean zero, and "
            f"adding a constant to a variable changes the slopes. {advice}"
        )
