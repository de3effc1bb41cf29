"""The parts of GEL that R offers on their own: `getLamb`, `getImpProb`, `smoothG`, `checkConv`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.bandwidths import bwAndrews, read_moment_matrix
from pygmm._arguments.covariance import read_covariance
from pygmm._covariance import KERNELS, Moments
from pygmm._diagnostics import sentences
from pygmm._errors import ConvergenceWarning, GmmError, warn
from pygmm._families.gel.arguments import check_inner_method, read_gel, renaming
from pygmm._families.gel.fit import GelFit
from pygmm._families.gel.multipliers import Outcome
from pygmm._families.gel.smoothed_model import require_room, smooth, two_sided
from pygmm._families.gel.treatment.entry import require_treatment_fit
from pygmm._families.gel.treatment.fit import TreatmentFit
from pygmm._families.gel.treatment.printout import Balance
from pygmm._fit.components import Code
from pygmm._fit.sections import Blocks
from pygmm._rargs import (
    choice,
    flag,
    no_effect,
    number_vector,
    per_name,
    positive_number,
    r_keywords,
)
from pygmm._rtext import Printable
from pygmm._rtext.matrices import unnamed_vector
from pygmm._typing import Array
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False, repr=False)
class Lambdas(Printable):
    """The multipliers, the code `convergence` (0 is success), and the maximum `obj`."""

    lambda_: Array
    convergence: Code
    obj: float

    def _blocks(self) -> Blocks:
        yield from ("$lambda", unnamed_vector(self.lambda_), "")
        yield from ("$convergence", "$convergence$convergence", f"[1] {self.convergence}", "", "")
        yield from ("$obj", unnamed_vector([self.obj]), "")


@dataclass(frozen=True, eq=False)
class SmoothedSeries:
    """`kern_weights` is indexed by lag. `bw` is None if the weights were given."""

    smoothx: "Array | pd.DataFrame"
    kern_weights: "pd.Series[float]"
    bw: float | None


@r_keywords
def getLamb(
    gt: Any,
    l0: Any = None,
    type: str = "EL",
    tol_lam: float = 1e-7,
    maxiterlam: int = 100,
    tol_obj: float = 1e-7,
    k: float = 1,
    method: str = "nlminb",
    control: dict[str, Any] | None = None,
) -> Lambdas:
    """The Lagrange multipliers that maximise the mean of rho(k lambda'g).

    Parameters
    ----------
    gt : n × q
        The moments.
    l0 : q values
        A guess, which is used if it does better than zero.
    type, tol_lam, maxiterlam, tol_obj, method, control
        As `type`, ..., `optlam` and `Lambdacontrol` for `gel`. "ETEL" and "ETHD" have the
        multipliers of "ET".
    k : float
        For smoothed moments, the kernel's integral over that of its square.

    Returns
    -------
    object
        An object with `lambda_`, `convergence` and `obj`. If zero is outside the convex hull of the
        rows there are no multipliers: they are NaN, with a warning.

    Examples
    --------
    >>> from pygmm import getLamb
    >>> getLamb([-1, 3]).lambda_.round(4)
    array([-0.3333])
    """
    estimator, type = read_gel(type, maxiterlam, tol_lam=tol_lam, tol_obj=tol_obj)
    check_inner_method(type, method, control, ("method", "control"))
    k, moments = positive_number("k", k), _matrix("gt", gt)
    rows = moments.rows[:]
    Weight.inverse_of(rows.T @ rows, moments.names)  # names redundant columns
    guess = None if l0 is None else k * per_name("l0", l0, moments.names)
    with np.errstate(all="ignore"):
        found = estimator.solver.solve(rows, guess)
    if found.outcome is not Outcome.SOLVED:
        warn(sentences(estimator.findings(rows, found)), ConvergenceWarning)
    return Lambdas(found.values / k, Code(found.outcome), found.objective)


def _matrix(argument: str, value: Any) -> Moments:
    with renaming(**{"x must be a fit or": f"{argument} must be", "x": argument}):
        return read_moment_matrix(value)


@r_keywords
def getImpProb(
    object: GelFit, posProb: bool = True, normalize: bool = True, checkConv: bool = False
) -> "pd.Series[float]":
    """The implied probabilities of a fit from `gel`, `evalGel` or `ATEgel`.

    Parameters
    ----------
    posProb : bool
        Shrink them towards 1 / n until none is negative, as some of "CUE" can be.
    normalize : bool
        Scale them to sum to one.
    checkConv : bool
        Put their sum "pt" and the moments' mean "ptgt" into ``attrs["convergence"]``.

    Examples
    --------
    >>> from pygmm import data, gel, getImpProb
    >>> pt = getImpProb(gel("LW ~ S", "~ MED + KWW", data=data("wage")))
    >>> len(pt), round(float(pt.sum()), 6)
    (758, 1.0)
    """
    if not isinstance(object, GelFit):
        raise GmmError(f"getImpProb() takes a fit from gel(), not a {type(object).__name__}.")
    probabilities = object._probabilities(flag("posProb", posProb), flag("normalize", normalize))
    if flag("checkConv", checkConv):
        means = probabilities.to_numpy() @ object._estimate.moments
        probabilities.attrs["convergence"] = {
            "pt": float(probabilities.sum(skipna=False)),
            "ptgt": dict(zip(object._moment_index, means.tolist(), strict=True)),
        }
    return probabilities


@r_keywords
def smoothG(
    x: Any,
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    ar_method: str = "ols",
    weights: Any = None,
    kernel: str = "Bartlett",
    approx: str = "AR(1)",
    tol: float = 1e-7,
) -> SmoothedSeries:
    """Replace each row of a time series by a weighted average of those around it.

    Parameters
    ----------
    x : n × q
    bw, prewhite, ar_method, approx, tol
        The bandwidth and how it is chosen, as for `gmm`.
    weights : numbers
        Those of lags 0, 1, ..., in place of the kernel's. They are scaled to sum to one.
    kernel : str
        "Bartlett", "Parzen", "Truncated" or "Tukey-Hanning".

    Returns
    -------
    object
        An object with `smoothx`, which lacks the rows at each end, `kern_weights` and `bw`.

    Examples
    --------
    >>> from pygmm import smoothG
    >>> smoothG([1, 2, 4, 8], weights=[1, 0.5]).smoothx.ravel()
    array([2.25, 4.5 ])
    """
    moments = _matrix("x", x)
    rows = moments.rows[:]
    kernel = choice("kernel", kernel, ("Bartlett", "Parzen", "Truncated", "Tukey-Hanning"))
    options: dict[str, Any] = {
        "bw": bw,
        "prewhite": prewhite,
        "ar_method": ar_method,
        "kernel": kernel,
        "approx": approx,
        "tol": tol,
    }
    if weights is None:
        hac = read_covariance("HAC", centered=False, **options)
        bandwidth = hac.estimate(moments).bandwidth
        window = two_sided(KERNELS[kernel].lag_weights(bandwidth or 0.0, len(rows), tol))
    else:
        defaults = (bwAndrews, 1, "ols", "Bartlett", "AR(1)", 1e-7)
        changed = [name for name, d in zip(options, defaults, strict=True) if options[name] != d]
        no_effect(changed, "weights takes the place of the kernel")
        bandwidth, window = None, two_sided(_read_weights(weights))
    require_room(window, len(rows), 1)
    reach, smoothed = len(window) // 2, smooth(rows, window)
    lags = pd.RangeIndex(-reach, reach + 1, name="lag")
    if isinstance(x, (pd.DataFrame, pd.Series)):
        frame = pd.DataFrame(smoothed, x.index[reach : len(x) - reach], pd.DataFrame(x).columns)
        return SmoothedSeries(frame, pd.Series(window, lags), bandwidth)
    return SmoothedSeries(smoothed, pd.Series(window, lags), bandwidth)


def _read_weights(weights: Any) -> Array:
    values = number_vector("weights", weights)
    if not 2 * values.sum() - values[0] > 0:
        raise GmmError(f"weights must have a positive sum over both sides, not {weights!r:.80}.")
    return values


@r_keywords
def checkConv(
    obj: TreatmentFit,
    tolConv: float = 1e-4,
    verbose: bool = True,
    *,
    posProb: bool = True,
    normalize: bool = True,
) -> Balance:
    """Whether a fit from `ATEgel` converged, and balanced its groups to within `tolConv`.

    As in R, it prints a report if `verbose`. `posProb` and `normalize` are for `getImpProb`.

    Returns
    -------
    object
        An object with the three verdicts in `conv`, and each group's weighted means in `moments`.

    Examples
    --------
    >>> from pygmm import ATEgel, checkConv, data
    >>> fit = ATEgel("I(re78 / 1000) ~ treat", "~ age + ed", data=data("nsw"))
    >>> checkConv(fit, verbose=False).conv.to_dict()
    {'Lambda': True, 'Coef': True, 'Balance': True}
    """
    fit = require_treatment_fit(obj, "checkConv")
    model, treatments = fit._treatment, fit._treatment.treatment_names
    means = model.group_means(np.asarray(getImpProb(fit, posProb, normalize), np.float64))
    balanced = bool((np.ptp(means, axis=1) <= positive_number("tolConv", tolConv)).all())
    groups = [f"{'='.join(treatments)}=0", *(f"{name}=1" for name in treatments)]
    balance = Balance(
        pd.Series({"Lambda": fit.conv_lambda == 0, "Coef": fit.converged, "Balance": balanced}),
        pd.DataFrame(means, list(model.balanced.names), groups),
    )
    if flag("verbose", verbose):
        print(balance.report(fit.met))
    return balance
