"""`marginal_effects`."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.effects.contrasts import INCREMENT, Contrast, contrasts
from pygmm._analysis.effects.estimates import Estimates
from pygmm._analysis.effects.variables import Sample, Variable, require_same_predictions, sample_of
from pygmm._errors import GmmError, collecting_warnings, listing, warn
from pygmm._fit.base import Fit
from pygmm._fit.chained import Chained
from pygmm._fit.predictor import Predictor
from pygmm._fit.solution import Solution, solution_of
from pygmm._linalg import congruent, square_root
from pygmm._rargs import positions, r_keywords
from pygmm._typing import Array
from pygmm._vcov.uncertainty import Uncertainty

_ALONG_ERROR = 2.0**-7  # of a standard error: long, as what is differenced is itself a difference
_JUMP = 0.1  # the share by which an effect depends on the increment, if rows lie at a jump


@r_keywords
def marginal_effects(
    fit: Fit, at: Any = None, *, variables: Any = None, vcov: Any = None
) -> Estimates:
    """The average effect of each variable on the predicted mean, with errors by the delta method.

    For a number it is the mean over the fit's rows of ∂E[y | x] / ∂x, through every term that holds
    it. For a factor it is the mean change from the first level to each other one. The rows are
    weighted as in the fit, and taken as given.

    Parameters
    ----------
    fit : Fit
        From a formula. After `chain`, the errors allow for the generated regressors too.
    at : dict or "mean", optional
        Values that some variables take in every row; lists give all their combinations. "mean" sets
        each number to its mean, and still averages over the factors.
    variables : str or list, optional
        Those whose effects are wanted; by default all.
    vcov : matrix or str, optional
        As for `summary`.

    Returns
    -------
    object
        An object with `params`, `bse`, `pvalues`, `vcov`, `conf_int()` and `table`.

    Examples
    --------
    >>> from pygmm import data, glm, marginal_effects
    >>> fit = glm("participation ~ age + I(age^2) + city", "binomial", data("PSID1976"))
    >>> list(marginal_effects(fit).params.index)
    ['age', 'cityyes']
    """
    whole = solution_of(fit, "marginal_effects")
    if (steps := whole.chained) and vcov is not None:
        raise GmmError("After chain(), the covariance is that of all the steps. Leave vcov out.")
    chosen, last = whole.uncertainty(vcov), Solution(steps.last) if steps else whole
    sample, predictor = sample_of(last), Predictor(last.fit)
    with collecting_warnings():  # the fit has given them
        require_same_predictions(last, sample.table)
    wanted = _differentiable(predictor, sample, _chosen(sample, variables), at)

    def of(sample: Sample) -> list[Contrast]:
        return [contrast for variable in wanted for contrast in contrasts(sample, variable, at)]

    each = of(sample)
    values, jacobian = _effects(predictor, each), np.vstack([c.jacobian(predictor) for c in each])
    covariance = _with_earlier(steps, jacobian, of) if steps else congruent(jacobian, chosen.matrix)
    responses = pd.DataFrame(fit.fitted_values).columns
    names = [c.label if len(responses) == 1 else f"{y}: {c.label}" for c in each for y in responses]
    title = f"Average marginal effects on {listing(responses)}" + (f", at {at}" if at else "")
    errors = Uncertainty(covariance, df=chosen.df or whole.reference_df)
    return Estimates(tuple(names), values, errors, ("", title, ""))


def _chosen(sample: Sample, variables: Any) -> Sequence[Variable]:
    if variables is None:
        return sample.variables
    names = [each.name for each in sample.variables]
    return [sample.variables[j] for j in positions("variables", variables, names)]


def _differentiable(
    predictor: Predictor, sample: Sample, variables: Sequence[Variable], at: Any
) -> list[Variable]:
    """A difference over a jump doubles when its increment is halved."""

    def is_smooth(variable: Variable) -> Iterator[bool]:
        short, long = (contrasts(sample, variable, at, h) for h in (INCREMENT, 2 * INCREMENT))
        for one, other in zip(short, long, strict=True):
            near, far = (each.effect(predictor) for each in (one, other))
            unit = size / (sample.table[variable.name].std() or 1.0)
            yield bool((np.abs(near - far) <= _JUMP * np.abs(near) + INCREMENT * unit).all())

    size = predictor().std(axis=0)
    rough = [v.name for v in variables if v.is_cut or not (v.values or all(is_smooth(v)))]
    cause = (
        f"The predictions have no derivative by {listing(rough)}, as at a threshold, in cut() or "
        "at the root of zero. Make such a term a column of the data, to have an effect of its own."
    )
    if len(rough) == len(variables):
        raise GmmError(cause if rough else "The formula has no variable to have an effect.")
    if rough:
        warn(f"{cause} The other variables' effects are given.")
    return [variable for variable in variables if variable.name not in rough]


def _effects(predictor: Predictor, each: Sequence[Contrast]) -> Array:
    return np.concatenate([contrast.effect(predictor) for contrast in each])


def _with_earlier(steps: Chained, jacobian: Array, of: Callable[[Sample], list[Contrast]]) -> Array:
    """The effects' covariance, where the earlier coefficients move the last step's data too."""

    def effects_at(earlier: Array) -> Array:
        step = steps.last_at(earlier)
        return _effects(Predictor(step), of(sample_of(Solution(step))))

    steps.require_repeatable()
    axes, theta = square_root(steps.joint_vcov), steps.earlier
    increments = _ALONG_ERROR * axes[: theta.size].T
    changes = np.column_stack([effects_at(theta + h) - effects_at(theta - h) for h in increments])
    steps.require_repeatable()  # which restores whatever a step writes into its data
    along_axes = changes / (2 * _ALONG_ERROR) + jacobian @ axes[theta.size :]
    return congruent(along_axes, np.eye(len(increments)))
