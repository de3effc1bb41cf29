"""The classical tests of a first course, printed as R's class htest."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rargs import choice, probability
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import List, Numbers, Vector
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._rtext import format_number, format_numbers, format_pvalues
from pygmm._scripts.attributes import named_list, with_attributes
from pygmm._scripts.base.arguments import classed, formula_sides, is_formula, typed
from pygmm._scripts.base.descriptive import autocovariances, observed
from pygmm._scripts.base.tables import counts
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.cells import default_style
from pygmm._typing import Array

_RELATIONS = {"two.sided": "not equal to", "less": "less than", "greater": "greater than"}


def _named(values: dict[str, Any]) -> Numbers:
    return Numbers(np.array([*values.values()], float), rownames=tuple(values))


def htest(**parts: Any) -> List:
    """A dict among the parts is a named vector."""
    found = named_list(
        **{name: _named(x) if isinstance(x, dict) else x for name, x in parts.items()}
    )
    return classed(found, "htest", lambda: "\n".join([*_lines(parts), "\n"]))


def _lines(parts: dict[str, Any]) -> Iterator[str]:
    digits = default_style().digits
    figures = parts["statistic"] | parts.get("parameter", {})
    shown = [f"{name} = {format_number(x, max(1, digits - 2))}" for name, x in figures.items()]
    pvalue = format_pvalues([parts["p_value"]], max(1, digits - 3))[0]
    yield from ("", f"\t{parts['method'].strip()}", "", f"data:  {parts['data_name']}")
    yield ", ".join([*shown, f"p-value {'' if pvalue.startswith('<') else '= '}{pvalue}"])
    for name, null in parts.get("null_value", {}).items():
        relation = _RELATIONS[parts["alternative"]]
        yield f"alternative hypothesis: true {name} is {relation} {format_number(null, 15)}"
    if "alternative" in parts and "null_value" not in parts:
        yield f"alternative hypothesis: {parts['alternative']}"
    if interval := parts.get("conf_int"):
        yield f"{100 * interval.attributes['conf.level']:g} percent confidence interval:"
        yield " " + " ".join(format_numbers(interval.floats, digits))
    if "estimate" in parts:
        yield f"sample estimates:\n{printed(_named(parts['estimate']))}".removesuffix("\n")


def _tails(below: float, above: float, alternative: str, level: float) -> tuple[str, float, Array]:
    """The alternative in full, the p-value, and the probabilities at the ends of an interval."""
    side, rest = (
        choice("alternative", alternative, tuple(_RELATIONS)),
        1 - probability("conf.level", level),
    )
    pvalue, shares = {
        "two.sided": (2 * min(below, above), [1 - rest / 2, rest / 2]),
        "less": (below, [1, rest]),
        "greater": (above, [1 - rest, 0]),
    }[side]
    return side, float(pvalue), np.array(shares)


def _interval(ends: Array, level: float) -> Any:
    return with_attributes(Numbers(ends), **{"conf.level": level})


def _samples(site: Site, x: Any, y: Any, data: Any) -> tuple[list[Numbers], str, list[str]]:
    """One or two samples, the name of the data, and the levels that told the samples apart."""
    if not is_formula(x):
        if data is not None:
            raise GmmError("data goes with a formula, such as y ~ group.")
        names = [typed(site, "x"), typed(site, "y", 1)][: 1 + (y is not None)]
        return [as_numbers(own) for own in (x, y)[: len(names)]], " and ".join(names), []
    left, right = formula_sides(x, y if data is None else data)
    if (
        len(left) != 1
        or len(right) != 1
        or len((groups := as_factor(right.items[0]).without_unused()).levels) != 2
    ):
        raise GmmError("The formula must be y ~ group, with exactly two groups.")
    samples = [Numbers(as_numbers(left.items[0]).floats[groups.codes == code]) for code in (0, 1)]
    return samples, " by ".join((*(left.names or ()), *(right.names or ()))), [*groups.levels]


def t_test(
    site: Site,
    x: Any,
    y: Any = None,
    alternative: str = "two.sided",
    mu: float = 0,
    paired: bool = False,
    var_equal: bool = False,
    conf_level: float = 0.95,
    *,
    data: Any = None,
) -> List:
    given, name, levels = _samples(site, x, y, data)
    if paired and (levels or len(given) != 2 or len(given[0]) != len(given[1])):
        raise GmmError("A paired test needs two vectors of one length.")
    samples = [
        observed(own, True)
        for own in ([Numbers(given[0].floats - given[1].floats)] if paired else given)
    ]
    sizes, means = np.array([*map(len, samples)]), [own.mean() for own in samples]
    if sizes.min() < 2 or not (variances := np.array([own.var(ddof=1) for own in samples])).any():
        raise GmmError("Each sample needs at least two observations, and they must vary.")
    df, shares = float((sizes - 1).sum()), variances / sizes
    if len(samples) == 1:
        null = "mean difference" if paired else "mean"
        method, labels = (
            "Paired t-test" if paired else "One Sample t-test",
            [null if paired else "mean of x"],
        )
    else:
        null = "difference in means" + (
            f" between group {levels[0]} and group {levels[1]}" if levels else ""
        )
        method = f"{'' if var_equal else 'Welch'} Two Sample t-test"
        labels = [f"mean in group {level}" for level in levels] or ["mean of x", "mean of y"]
        if var_equal:
            shares = (sizes - 1) @ variances / df / sizes
        else:
            df = shares.sum() ** 2 / (shares**2 / (sizes - 1)).sum()
    error, effect = float(np.sqrt(shares.sum())), means[0] - sum(means[1:])
    statistic = (effect - mu) / error
    below, above = scipy.special.stdtr(df, [statistic, -statistic])
    side, pvalue, ends = _tails(below, above, alternative, conf_level)
    pivots = np.where(ends % 1, scipy.special.stdtrit(df, ends), np.copysign(np.inf, ends - 0.5))
    return htest(
        statistic={"t": statistic},
        parameter={"df": df},
        p_value=pvalue,
        conf_int=_interval(effect - pivots * error, conf_level),
        estimate=dict(zip(labels, means, strict=True)),
        null_value={null: mu},
        stderr=error,
        alternative=side,
        method=method,
        data_name=name,
    )


def var_test(
    site: Site,
    x: Any,
    y: Any = None,
    ratio: float = 1,
    alternative: str = "two.sided",
    conf_level: float = 0.95,
    *,
    data: Any = None,
) -> List:
    given, name, _ = _samples(site, x, y, data)
    if len(samples := [observed(own, True) for own in given]) != 2 or min(map(len, samples)) < 2:
        raise GmmError("var.test() needs two samples of at least two observations.")
    estimate, dfs = (
        samples[0].var(ddof=1) / samples[1].var(ddof=1),
        [len(own) - 1 for own in samples],
    )
    law = scipy.stats.f(*dfs)
    side, pvalue, ends = _tails(
        law.cdf(estimate / ratio), law.sf(estimate / ratio), alternative, conf_level
    )
    return htest(
        statistic={"F": estimate / ratio},
        parameter={"num df": dfs[0], "denom df": dfs[1]},
        p_value=pvalue,
        conf_int=_interval(estimate / law.ppf(ends), conf_level),
        estimate={"ratio of variances": estimate},
        null_value={"ratio of variances": ratio},
        alternative=side,
        method="F test to compare two variances",
        data_name=name,
    )


def cor_test(
    site: Site,
    x: Numbers,
    y: Numbers,
    alternative: str = "two.sided",
    method: str = "pearson",
    *,
    conf_level: float = 0.95,
) -> List:
    """The interval is by Fisher's z."""
    choice("method", method, ("pearson",))
    if len(x) != len(y) or (size := int((kept := ~(x.missing() | y.missing())).sum())) < 4:
        raise GmmError("cor.test() needs two vectors of one length, with four complete pairs.")
    correlation = np.corrcoef(x.floats[kept], y.floats[kept])[0, 1]
    statistic = correlation * np.sqrt((size - 2) / (1 - correlation**2))
    below, above = scipy.special.stdtr(size - 2, [statistic, -statistic])
    side, pvalue, ends = _tails(below, above, alternative, conf_level)
    pivots = scipy.special.ndtri(ends)
    return htest(
        statistic={"t": statistic},
        parameter={"df": size - 2},
        p_value=pvalue,
        estimate={"cor": correlation},
        null_value={"correlation": 0},
        alternative=side,
        method="Pearson's product-moment correlation",
        data_name=f"{typed(site, 'x')} and {typed(site, 'y', 1)}",
        conf_int=_interval(
            np.tanh(np.arctanh(correlation) - pivots / np.sqrt(size - 3)), conf_level
        ),
    )


def _chi_squared(statistic: float, df: int, **parts: Any) -> List:
    pvalue = float(scipy.special.chdtrc(df, statistic))
    return htest(statistic={"X-squared": statistic}, parameter={"df": df}, p_value=pvalue, **parts)


def chisq_test(
    site: Site, x: Vector, y: Vector | None = None, correct: bool = True, p: Numbers | None = None
) -> List:
    table = (
        as_numbers(x)
        if y is None
        else counts([as_factor(own).without_unused() for own in (x, y)], ("", ""))
    )
    cells, method, yates = table.floats.squeeze(), "Pearson's Chi-squared test", 0.0
    if not (cells >= 0).all() or (
        p is not None and (p.floats.shape != cells.shape or not np.isclose(p.floats.sum(), 1))
    ):
        raise GmmError("The counts must not be negative or missing, and p must be their shares.")
    if cells.ndim == 2:
        expected, df = (
            np.outer(cells.sum(1), cells.sum(0)) / cells.sum(),
            (len(cells) - 1) * (cells.shape[1] - 1),
        )
        if correct and df == 1 and (yates := min(0.5, np.abs(cells - expected).min())):
            method += " with Yates' continuity correction"
    else:
        expected = cells.sum() * (np.full(len(cells), 1 / len(cells)) if p is None else p.floats)
        df, method = len(cells) - 1, "Chi-squared test for given probabilities"
    if expected.min() < 5:
        warn_at_line("The chi-squared approximation may be poor: an expected count is below 5.")
    name = typed(site, "x") + ("" if y is None else f" and {typed(site, 'y', 1)}")
    statistic = ((np.abs(cells - expected) - yates) ** 2 / expected).sum()
    fitted = with_attributes(table.with_array(expected.reshape(table.array.shape)), class_=None)
    return _chi_squared(
        statistic, int(df), method=method, data_name=name, observed=table, expected=fitted
    )


def box_test(
    site: Site, x: Numbers, lag: int = 1, type: str = "Box-Pierce", fitdf: int = 0
) -> List:
    kind, size = (
        choice("type", type, ("Box-Pierce", "Ljung-Box")),
        len(values := observed(x, False)),
    )
    if x.width > 1 or not fitdf < lag < size:
        raise GmmError("Box.test() needs one series, and a lag above fitdf and below its length.")
    covariances = autocovariances(values, lag)
    weights = (size + 2) / (size - np.arange(1, lag + 1)) if kind == "Ljung-Box" else 1
    statistic = size * (weights * (covariances[1:] / covariances[0]) ** 2).sum()
    method = "Box-Ljung test" if kind == "Ljung-Box" else "Box-Pierce test"
    return _chi_squared(statistic, lag - fitdf, method=method, data_name=typed(site, "x"))


def shapiro_test(site: Site, x: Numbers) -> List:
    if not 3 <= len(values := observed(x, True)) <= 5000 or not np.ptp(values):
        raise GmmError("shapiro.test() needs from 3 to 5000 values, not all equal.")
    statistic, pvalue = scipy.stats.shapiro(values)
    method = "Shapiro-Wilk normality test"
    return htest(
        statistic={"W": statistic}, p_value=pvalue, method=method, data_name=typed(site, "x")
    )


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "t.test": t_test,
    "var.test": var_test,
    "cor.test": cor_test,
    "chisq.test": chisq_test,
    "Box.test": box_test,
    "shapiro.test": shapiro_test,
}
