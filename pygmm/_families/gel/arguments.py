"""The arguments that `gel`, `evalGel`, `ATEgel` and `getLamb` share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_search
from pygmm._arguments.rows import ALL_ROWS, RowOptions
from pygmm._arguments.specification import Specification, read_specification
from pygmm._conditioning import (
    accurate_point,
)
from pygmm._covariance import KERNELS, Covariance, Mds
from pygmm._diagnostics import sentences
from pygmm._errors import GmmError, warn
from pygmm._families.gel.estimator import Gel, pilot_estimate
from pygmm._families.gel.multipliers import MultiplierSolver
from pygmm._families.gel.smoothed_covariance import SMOOTHERS, Smoothing
from pygmm._families.gel.smoothed_model import Smoothed, two_sided
from pygmm._families.gel.tilted import DIVERGENCES
from pygmm._models import Model
from pygmm._problem.identification import require_identified
from pygmm._rargs import choice, flag, no_effect, positive_number, whole_number
from pygmm._search import Search
from pygmm._typing import Array, Names

GEL_ADVICE = (
    "Start from the estimates of gmm(), or try optfct='gauss-newton', or several starting values "
    "with starts=10."
)

_UNSMOOTHED = {
    "kernel": "Truncated",
    "bw": bwAndrews,
    "approx": "AR(1)",
    "prewhite": 1,
    "ar_method": "ols",
    "tol_weights": 1e-7,
}


@contextmanager
def renaming(**names: str) -> Iterator[None]:
    """Let the checks that are shared with gmm() name an argument as GEL spells it."""
    try:
        yield
    except GmmError as error:
        pattern = rf"(?<![\w'])({'|'.join(names)})(?![\w'])"
        error.args = (re.sub(pattern, lambda match: names[match[0]], str(error), count=1),)
        raise


def read_gel(
    type: object, maxiterlam: object, alpha: object = None, **tolerances: object
) -> tuple[Gel, str]:
    """The estimator and its full name. One Newton iteration meets all the `tolerances`."""
    name = choice("type", type, tuple(DIVERGENCES))
    divergence = DIVERGENCES[name]
    if alpha is not None and divergence.outer is not None:
        no_effect(["alpha"], f"type='{name}' has no regularised form")
        alpha = None
    solver = MultiplierSolver(
        divergence.carrier,
        min(positive_number(argument, value) for argument, value in tolerances.items()),
        whole_number("maxiterlam", maxiterlam, least=1),
        None if alpha is None else positive_number("alpha", alpha),
    )
    return Gel(divergence, solver), name


def check_inner_method(
    type: str, method: object, control: Any, labels: Names = ("optlam", "Lambdacontrol")
) -> None:
    """R's four ways to the multipliers all aim at the one maximum, which Newton's method finds."""
    if choice(labels[0], method, ("nlminb", "optim", "iter", "Wu")) == "Wu" and type != "EL":
        raise GmmError(f"{labels[0]}='Wu' is for type='EL' only, not '{type}'.")
    if control:
        no_effect([labels[1]], "the multipliers are found by Newton's method, which has no options")


def multiplier_names(model: Model, from_formula: bool) -> Names:
    if from_formula:
        return tuple(f"Lam({name})" for name in model.moment_names)
    return tuple(f"Lam(g{j + 1})" for j in range(len(model.moment_names)))


def read_model(
    g: Any,
    x: Any,
    tet0: Any,
    data: Any,
    gradv: Any,
    smooth: object,
    optfct: object = None,
    rows: RowOptions = ALL_ROWS,
) -> Specification:
    if gradv is not None and flag("smooth", smooth):
        no_effect(["gradv"], "it is not the derivative of the smoothed moments")
        gradv = None
    with renaming(t0="tet0"):
        spec = read_specification(g, x, tet0, data, gradv=gradv, rows=rows, optfct=optfct)
    if spec.interval is not None and spec.regression is None:
        spec.model.parameter_names = ("Theta[1]",)  # where R's gmm has "Theta1"
    return spec


def read_smoothing(
    spec: Specification, smooth: object, **options: Any
) -> tuple[Specification, Covariance]:
    """The spec with its moments smoothed if that is asked for, and the recipe for S to match."""
    options["kernel"] = kernel = choice("kernel", options["kernel"], tuple(SMOOTHERS))
    if not flag("smooth", smooth):
        changed = [name for name, default in _UNSMOOTHED.items() if options[name] != default]
        no_effect(changed, "the moments are smoothed only with smooth=True")
        return spec, Mds(centered=False)
    if (periods := spec.model.periods) and periods.is_panel:
        raise GmmError(
            f"smooth=True needs a single series, but '{periods.name}' has several rows in a "
            "period. For serial correlation in a panel, use gmm() with this index."
        )
    tol = options.pop("tol_weights")
    options["kernel"] = SMOOTHERS[kernel][0]
    with renaming(tol="tol_weights"):
        hac = read_covariance("HAC", tol=tol, periods=periods, **options)
    spec.check_order(hac)
    model, start = spec.model, spec.start
    if callable(options["bw"]) or start is None:
        theta = _pilot(spec)
        start = theta if start is None else start
    if callable(options["bw"]):
        bandwidth = accurate_point(model, hac, theta).long_run.bandwidth
    else:
        bandwidth = options["bw"]
    if not bandwidth:
        raise GmmError("The bandwidth for smoothing is zero. Give bw, or use smooth=False.")
    smoothing = Smoothing(kernel, float(bandwidth))
    window = two_sided(KERNELS[kernel].lag_weights(smoothing.bandwidth, model.n, tol))
    smoothed = Smoothed(model, window)
    _check_span(smoothing, window)
    return replace(spec, model=smoothed, start=start), smoothing


@np.errstate(all="ignore")
def _pilot(spec: Specification) -> Array:
    require_identified(spec.model)
    search = Search(start=spec.start) if spec.interval is None else read_search(spec, "optimize")
    estimate = pilot_estimate(spec.model, search)
    if not estimate.converged:
        warn(
            "The bandwidth for smoothing was chosen at a preliminary GMM fit that is in doubt. "
            f"{sentences(estimate.findings)} Give better starting values, or a number in bw."
        )
    return estimate.theta


def _check_span(smoothing: Smoothing, window: Array) -> None:
    """Smith's scaling takes the kernel's sums for integrals, which fails for small bandwidths."""
    ratio = smoothing.span * float(window @ window)
    if abs(np.sqrt(ratio) - 1) > 0.15:
        better = len(window) / 2 if smoothing.kernel == "Truncated" else 2
        warn(
            f"With a bandwidth as small as {smoothing.bandwidth:.3g}, R's formulas, which are used "
            f"here, make the standard errors {np.sqrt(ratio):.2f} times their right size and the "
            f"test statistics {1 / ratio:.2f} times. Use "
            f"{'smooth=False' if len(window) == 1 else f'bw={better:g}'}."
        )
