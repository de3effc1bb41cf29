"""Nonlinear instrumental variables, with given instruments or with optimal ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import noted
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import TYPES, read_efficient_estimator, read_search, read_vcov
from pygmm._arguments.linear import read_instruments
from pygmm._arguments.nonlinear import Nonlinear, read_equations, read_residual_function
from pygmm._arguments.restriction import restricted
from pygmm._arguments.rows import RowOptions
from pygmm._covariance import KERNELS, Mds
from pygmm._diagnostics import sentences
from pygmm._errors import GmmError, count
from pygmm._families.nonlinear_iv.fit import InstrumentedFit
from pygmm._families.nonlinear_iv.model import Instrumented
from pygmm._families.nonlinear_iv.optimal import with_optimal_instruments
from pygmm._fit.finish import SEARCH_ADVICE, finish
from pygmm._formula import Columns
from pygmm._linalg import redundant_columns, triangular_factor
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._rargs import choice, r_keywords
from pygmm._rtext import Call


@r_keywords
def nonlinear_iv(
    residual: str | Sequence[str] | Callable[..., Any],
    instruments: Any,
    t0: Any = None,
    data: Any = None,
    *,
    type: str = "twoStep",
    vcov: str = "HAC",
    cluster: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    centeredVcov: bool = True,
    crit: float = 1e-6,
    itermax: int = 100,
    optfct: str = "gauss-newton",
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    restrict: Any = None,
    starts: Any = None,
    seed: int = 0,
) -> InstrumentedFit:
    """Estimate E[z u(theta)] = 0 by GMM, from the residual u and the instruments z.

    The first step is nonlinear two-stage least squares (Amemiya 1974; Hansen and Singleton 1982).

    Parameters
    ----------
    residual : str, list of str or callable
        An R expression such as ``"beta * R * growth^-alpha - 1"``; a formula such as
        ``"y ~ a * x^b"``, meaning its left side less its right; a list of these, one for each
        equation; or a function ``residual(theta, data)`` that returns a column for each.
        Like a formula, an expression is code: take none from a source that you do not trust.
    instruments : str, list of str or matrix
        A formula such as ``"~ z1 + z2"`` or a list of its terms, which includes a constant unless
        it says otherwise; or a matrix, to which none is added. A list of formulas or matrices
        gives each equation its own.
    t0 : dict or Series
        The parameters' names and starting values. For a function a list will do.
    data
        Where variables are sought before the caller's own, and what a function is given.
    type : {"twoStep", "cue", "iterative", "2SLS"}
        As for `gmm`; "2SLS" stops after the first step.
    vcov : {"HAC", "MDS", "iid"}
        With "iid" the residuals are homoskedastic, so that two steps give nonlinear 2SLS for one
        equation and 3SLS for several.
    optfct : {"gauss-newton", "newton-raphson", "optim", "nlminb"}
    subset, index, consecutive
        As for `gmm`. A function is given all of `data`, and its result loses the other rows.
    cluster, kernel, bw, prewhite, centeredVcov, crit, itermax
        As for `gmm`.
    lower, upper, control, restrict, starts, seed
        As for `gmm`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import data, nonlinear_iv
    >>> t0 = {"a": 0, "b": 0, "c": 0}
    >>> fit = nonlinear_iv("LW ~ a + b*S + c*IQ", "~ S + MED + KWW", t0, data("wage"), vcov="MDS")
    >>> round(float(fit.params["c"]), 4)
    0.0244
    """
    call = capture_call(nonlinear_iv, locals())
    type = choice("type", type, (*TYPES, "2SLS"))
    vcov = read_vcov(vcov, ("HAC", "MDS", "iid"), cluster is not None)
    sources = _instrument_sources(instruments)
    rows = RowOptions(subset=subset, index=index, consecutive=consecutive)
    read = _read(residual, t0, data, cluster, rows, **sources)
    spec = read.specification(_instrumented(read, list(sources)), data)
    covariance = read_covariance(
        vcov,
        kernel=kernel,
        bw=bw,
        prewhite=prewhite,
        centered=centeredVcov,
        clusters=spec.clusters,
        periods=spec.model.periods,
    )
    spec.check_order(covariance)
    efficient = read_efficient_estimator(type, crit, itermax, trace=False)
    optfct = choice("optfct", optfct, ("gauss-newton", "newton-raphson", "optim", "nlminb"))
    search = read_search(spec, optfct, starts, seed, lower=lower, upper=upper, control=control)
    problem = Problem(spec.model, covariance, OneStep() if type == "2SLS" else efficient, search)
    if type == "cue":
        # Its criterion flattens far from the truth, so it needs a consistent start.
        pilot = restricted(replace(problem, estimator=TwoStep()), restrict)[0]
        problem = replace(problem, search=search.starting_at(pilot.expand(pilot.solve().theta)))
    method = "Nonlinear 2SLS" if type == "2SLS" else f"Nonlinear IV, {type}"
    return _fit(problem, restrict, call, method, read, kernel)


@r_keywords
def optimal_instruments(
    residual: str | Sequence[str] | Callable[..., Any],
    instruments: Any,
    t0: Any = None,
    data: Any = None,
    *,
    variance: Any = None,
    cluster: Any = None,
    subset: Any = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    restrict: Any = None,
    starts: Any = None,
    seed: int = 0,
) -> InstrumentedFit:
    """Estimate E[u(theta) | z] = 0 with feasible optimal instruments (Chamberlain 1987).

    At the nonlinear 2SLS estimates, the residual's derivative is regressed on the instruments and
    divided by a fitted variance. That gives one instrument for each parameter. The errors are a
    sandwich, so they stay valid if either fit is poor: only efficiency is lost.

    Parameters
    ----------
    residual, t0, data
        As for `nonlinear_iv`.
    instruments : str, list of str or matrix
        Functions of z rich enough to approximate the derivative's conditional mean, such as
        ``"~ poly(z, 3)"``.
    variance : str, list of str or matrix, optional
        The functions of z in which the log of the residual's variance is linear: by default the
        instruments, and ``"~ 1"`` for a constant variance.
    cluster, subset, lower, upper, control, restrict, starts, seed
        As for `gmm`.

    Returns
    -------
    Fit
        With the estimated instruments in `instruments`.

    Examples
    --------
    >>> from pygmm import data, optimal_instruments
    >>> start = {"a": 0, "b": 0}
    >>> fit = optimal_instruments("LW ~ a + b*S", "~ MED + poly(KWW, 2)", start, data("wage"))
    >>> fit.instruments.shape, fit.df
    ((758, 2), 0)
    """
    call = capture_call(optimal_instruments, locals())
    if "instruments" not in _instrument_sources(instruments):
        raise GmmError(
            "optimal_instruments() takes one set of instruments, given which every equation's "
            "residual has mean zero. nonlinear_iv() takes a set for each."
        )
    sources = {"instruments": instruments} | ({} if variance is None else {"variance": variance})
    read = _read(residual, t0, data, cluster, RowOptions(subset=subset), **sources)
    model = _instrumented(read, ["instruments"])
    spec = read.specification(model)
    settings = {"lower": lower, "upper": upper, "control": control}
    search = read_search(spec, "gauss-newton", starts, seed, **settings)
    pilot = restricted(Problem(model, Mds(), OneStep(), search), restrict)[0]
    first = pilot.solve()
    if not first.converged and not first.minima[0].at_bound:
        raise GmmError(
            "The optimal instruments need a consistent first estimate, but nonlinear 2SLS found "
            f"none. {sentences(first.findings)} {SEARCH_ADVICE}"
        )
    theta = pilot.expand(first.theta)
    regressors = model.instruments if variance is None else _columns(read, "variance").values
    problem = Problem(
        with_optimal_instruments(model, theta, regressors),
        read_covariance("MDS" if cluster is None else "cluster", clusters=spec.clusters),
        TwoStep(),
        replace(search, start=theta, further=None),
    )
    return _fit(problem, restrict, call, "Nonlinear IV, optimal instruments", read)


def _read(
    residual: Any, t0: Any, data: Any, cluster: Any, rows: RowOptions, **sources: Any
) -> Nonlinear:
    sources = {
        label: f"~ {' + '.join(source)}" if _is_texts(source) else source
        for label, source in sources.items()
    }
    if callable(residual):
        return read_residual_function(residual, t0, data, cluster, sources, rows)
    texts = [residual] if isinstance(residual, str) else residual
    if not _is_texts(texts):
        raise GmmError(
            "residual must be an R expression in a string, a list of them, or a function of "
            f"(theta, data), not {residual!r:.80}."
        )
    return read_equations(texts, t0, "t0", data, cluster, sources, rows=rows)


def _is_texts(value: object) -> bool:
    return isinstance(value, (list, tuple)) and {type(item) for item in value} == {str}


def _columns(read: Nonlinear, label: str) -> Columns:
    columns = read_instruments(read.frame, label, intercept=False)
    if read.frame.n < len(columns.names):
        raise GmmError(
            f"There are {len(columns.names)} columns in {label}, but only "
            f"{count(read.frame.n, 'row')}."
        )
    if cause := redundant_columns(triangular_factor(columns.values), columns.names):
        raise GmmError(f"The columns of {label} are collinear: {cause}. Drop the redundant ones.")
    return columns


def _instrument_sources(instruments: Any) -> dict[str, Any]:
    """One set, or one for each equation. A list of terms, or of a matrix's rows, is one set."""

    def is_set(item: object) -> bool:
        if isinstance(item, str):
            return item.lstrip().startswith("~")
        return _is_texts(item) or len(getattr(item, "shape", ())) == 2

    sets = list(map(is_set, instruments)) if isinstance(instruments, (list, tuple)) else []
    if not any(sets):
        return {"instruments": instruments}
    if not all(sets):
        raise GmmError(
            "In a list of instruments by equation, each must be a formula that begins with '~', "
            f"or a matrix, not {instruments[sets.index(False)]!r:.80}."
        )
    return {f"instruments[{j}]": own for j, own in enumerate(instruments)}


def _instrumented(read: Nonlinear, labels: list[str]) -> Instrumented:
    sets = [_columns(read, label) for label in labels]
    equations = read.residual.values(read.start).shape[1]
    if len(sets) == 1:
        return Instrumented(read.residual, sets[0].values, sets[0].names, equations)
    if len(sets) != equations:
        raise GmmError(
            f"instruments lists {len(sets)} sets, but there {'is' if equations == 1 else 'are'} "
            f"{count(equations, 'equation')}. Give one set for all, or one for each."
        )
    values = np.asfortranarray(np.hstack([own.values for own in sets]))
    names = tuple(name for own in sets for name in own.names)
    owners = np.repeat(np.arange(equations), [len(own.names) for own in sets])
    return Instrumented(read.residual, values, names, equations, owners)


def _fit(
    problem: Problem,
    restrict: Any,
    call: Call,
    method: str,
    read: Nonlinear,
    kernel: str = "Quadratic Spectral",
) -> InstrumentedFit:
    problem, constraints = restricted(problem, restrict)
    estimate = problem.solve()
    fit = InstrumentedFit(
        problem,
        estimate,
        call,
        noted(method, constraints),
        _regression=read.regression,
        _constraints=constraints,
        _kernel=choice("kernel", kernel, tuple(KERNELS)),
        _residuals=read.residual.values(problem.expand(estimate.theta)),
        _rows=read.frame.index,
    )
    return finish(fit, SEARCH_ADVICE)
