"""`chain`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._diagnostics import sentences
from pygmm._diagnostics.standard_errors import covariance_findings
from pygmm._errors import GmmError, warn
from pygmm._families.chain.corrected import corrected
from pygmm._families.chain.dependence import read_dependence
from pygmm._families.chain.derivatives import stacked
from pygmm._families.chain.fit import ChainFit
from pygmm._families.chain.rows import match_rows
from pygmm._families.chain.stack import Equations
from pygmm._families.chain.steps import Steps
from pygmm._fit.base import Fit
from pygmm._rargs import r_keywords
from pygmm._rtext import Call


@r_keywords
def chain(
    first: Fit,
    *steps: Callable[..., Fit],
    vcov: str = "MDS",
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    centeredVcov: bool = True,
) -> ChainFit:
    """Fit in steps, with standard errors that allow for the earlier ones (Newey 1984).

    The estimates are those of the last step. Their covariance is the sandwich of all the steps'
    equations together. To find how a step depends on the earlier coefficients, it is run again at
    nearby ones: twice for each coefficient, and a dozen times more.

    Parameters
    ----------
    first : Fit
    *steps : callable
        Each takes all the earlier fits, in order, and returns a fit. It may use their coefficients,
        `fitted`, `residuals` and `predict`, and must be a smooth function of these. Steps may use
        different rows, which are matched by their labels.
    vcov : {"MDS", "HAC"}
        Whether the rows are independent, or serially correlated.
    cluster : str, list or vector, optional
        As for `gmm`; a name is sought in the steps' data. By default the steps' own clusters, or
        the units of a panel.
    kernel, bw, prewhite, centeredVcov
        As for `gmm`.

    Returns
    -------
    Fit
        With each step's own fit in `steps`, and all their estimates in `joint_params` and
        `joint_vcov`. `bootstrap` repeats every step.

    Examples
    --------
    >>> from pygmm import chain, data, lm, residuals
    >>> d = data("wage")
    >>> first = lm("IQ ~ S + MED + KWW", d)
    >>> fit = chain(first, lambda a: lm("LW ~ S + IQ + v", d.assign(v=residuals(a))))
    >>> round(float(fit.bse["IQ"]), 4), round(float(fit.steps[-1].bse["IQ"]), 4)
    (0.0071, 0.0055)
    """
    return _chain(first, steps, vcov, cluster, kernel, bw, prewhite, centeredVcov)


def _chain(
    first: Fit,
    steps: Sequence[Callable[..., Fit]] = (),
    vcov: str = "MDS",
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    centeredVcov: bool = True,
) -> ChainFit:
    """With the steps as one argument, which is how `update` passes them."""
    call = capture_call(_chain, locals())
    if not steps:
        raise GmmError("chain() needs a later step, such as lambda a: lm(...), after the first.")
    run = Steps.run(first, steps)
    fits, rows = run.fits, match_rows(run.fits)
    options = {"kernel": kernel, "bw": bw, "prewhite": prewhite, "centered": centeredVcov}
    covariance, periods = read_dependence(fits, rows, vcov, cluster, options)
    n = len(rows.labels)
    stack = stacked(run, [Equations.of(*own, n) for own in zip(fits, rows.places, strict=True)])
    joint, long_run = stack.joint_vcov(covariance)
    covariance = covariance.with_bandwidth(long_run.bandwidth)
    problem, estimate = corrected(fits[-1], stack, rows.places[-1], covariance, periods)
    if unreliable := sentences(covariance_findings(estimate)):
        warn(unreliable)
    return ChainFit(
        problem,
        replace(estimate, bandwidth=long_run.bandwidth),
        Call("chain", {"first": first.call.function, "steps": str(len(steps))}, call.origin),
        f"{fits[-1].met}, step {len(fits)} of {len(fits)}",
        steps=fits,
        _regression=fits[-1]._regression,
        _constraints=fits[-1]._constraints,
        _slopes={(j, i): s @ stack.equations[j].axes.inverse for (j, i), s in stack.slopes.items()},
        _places=rows.places,
        _labels=rows.labels,
        _joint=joint,
    )
