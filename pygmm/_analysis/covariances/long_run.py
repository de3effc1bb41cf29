"""From the arguments of R's package sandwich to the long-run covariance of a fit's scores."""

import functools
from dataclasses import dataclass
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews, bwWilhelm, in_time_order, order_for
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.hac import read_hac_options
from pygmm._covariance import Hac, Moments
from pygmm._covariance.lag_sums import LagWindow
from pygmm._errors import GmmError, count, warn
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._rargs import flag, no_effect, number_vector
from pygmm._rtext import format_number
from pygmm._typing import Array
from pygmm._vcov.sandwich import weighted_meat


@dataclass(frozen=True, eq=False)
class Meat:
    """`lag_weights` were applied to `rows` rows: those that prewhitening left."""

    matrix: Array
    lag_weights: Array
    rows: int


def kernel_meat(
    fit: Fit,
    scores: Moments,
    order_by: Any = None,
    prewhite: Any = 1,
    bw: Any = bwAndrews,
    kernel: Any = "Quadratic Spectral",
    approx: Any = "AR(1)",
    adjust: Any = True,
    ar_method: Any = "ols",
    tol: Any = 1e-7,
    data: Any = None,
    verbose: Any = False,
    weights: Any = None,
) -> Meat:
    """The meat for the arguments of `kernHAC`."""
    options = {"kernel": kernel, "prewhite": prewhite, "ar_method": ar_method, "approx": approx}
    if not callable(bw):
        no_effect(["weights"] * (weights is not None), "the bandwidth is given as a number")
    elif bw is bwWilhelm:  # the one rule that looks at the moments, and not at the scores
        bw = bwWilhelm(fit, order_by, weights=weights, data=data, **options)
        options["approx"] = "AR(1)"
    elif weights is not None:
        bw = functools.partial(bw, weights=weights)
    hac = read_covariance("HAC", bw=bw, tol=tol, centered=False, **options)
    assert isinstance(hac, Hac)
    long_run = hac.estimate(in_time_order(scores, order_for(fit, order_by, data)))
    assert long_run.bandwidth is not None
    if long_run.caveat:
        warn(long_run.caveat)
    if flag("verbose", verbose):
        print(f"\nBandwidth chosen: {format_number(long_run.bandwidth)} ")
    rows = scores.rows.shape[0] - hac.prewhite
    lag_weights = hac.kernel.lag_weights(long_run.bandwidth, rows, hac.tol)
    return Meat(_factor(scores, adjust, fit) * long_run.matrix, lag_weights, rows)


def meat_from_weights(
    fit: Any,
    scores: Moments,
    weights: Any,
    order_by: Any,
    prewhite: Any,
    adjust: Any,
    ar_method: Any,
    argument: str = "weights",
) -> Meat:
    """The meat for weights of the lags 0, 1, ..., which the user chose in `argument`."""
    options = read_hac_options("Bartlett", "AR(1)", prewhite, ar_method)
    if options.ar_method != "ols" and not options.prewhite:
        no_effect(["ar_method"], "nothing is prewhitened")
    ordered, vector = in_time_order(scores, order_by), number_vector("weights", weights)
    rows = (ordered.periods.span if ordered.periods else scores.rows.shape[0]) - options.prewhite
    if len(vector) > rows > 0 and argument == "weights":
        warn(f"weights has {len(vector)} values, but {count(rows, 'row')} use only {rows} of them.")
    if rows > 0 and (cause := LagWindow(vector[:rows]).too_wide(rows)):
        warn(f"{argument} reaches too far for {count(rows, 'row')}: {cause}.")
    matrix = weighted_meat(ordered, vector[:rows], options.prewhite, options.ar_method)
    return Meat(_factor(scores, adjust, fit) * matrix, vector[:rows], rows)


def _factor(scores: Moments, adjust: object, fit: Any) -> float:
    n, k = scores.rows.shape
    if isinstance(fit, Fit) and (effects := Solution(fit).problem.model.effects):
        k += effects.rank
    if not flag("adjust", adjust):
        return 1.0
    if n <= k:
        raise GmmError(f"adjust needs more rows than coefficients, not {n} for {k}.")
    return n / (n - k)
