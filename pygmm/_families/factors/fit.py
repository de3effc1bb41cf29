"""The fit that `factor_model` returns, and its summary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from pygmm._covariance import DegenerateMoments, Iid
from pygmm._estimators import gmm
from pygmm._families.factors.model import BetaPricing, TwoPassPricing
from pygmm._families.factors.statistics import FTest, beta_strength, grs_test, pricing_test
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.canvas import GUIDE, POINTS, canvas, plain
from pygmm._fit.results import ChiSquaredTest
from pygmm._linalg import collinear_variables
from pygmm._rargs import r_keywords
from pygmm._rtext import Call, Printable
from pygmm._typing import Array
from pygmm._vcov.small_sample import sandwich_under
from pygmm._vcov.types import REGRESSION_TYPES, VCOV_TYPES, read_vcov_type
from pygmm._vcov.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELLED = 30  # more names than this would hide the points


@dataclass(frozen=True, eq=False, repr=False)
class PricingSummary(Printable):
    """`coefficients` has the estimates and their tests, and `stest` that of the pricing errors.

    It is None if it cannot be computed, and so is `grs`; the printout then says why.
    """

    call: Call
    met: str
    coefficients: pd.DataFrame
    stest: ChiSquaredTest | None
    grs: FTest | None
    _errors: str
    _tests: tuple[tuple[str, ChiSquaredTest | str], ...]

    @classmethod
    def of(cls, fit: Fit, vcov: Any, tests: dict[str, Callable[[], Any]]) -> "PricingSummary":
        """`tests` has a heading and a function for `stest`, and then perhaps for `grs`."""
        chosen, results = fit._uncertainty(vcov), {}
        for heading, test in tests.items():
            try:
                results[heading] = test()
            except DegenerateMoments as cause:
                results[heading] = f"Not available. {cause}"
        stest, grs, *_ = [*(None if isinstance(r, str) else r for r in results.values()), None]
        errors = chosen.note or chosen.label or "as supplied"
        return cls(
            fit.call,
            f"{fit.met}, {fit.q} assets over {fit.n} periods",
            fit._coefficient_table(chosen),
            stest,
            grs,
            fit._estimate.recipe() if vcov is None else errors,
            tuple(results.items()),
        )

    def _blocks(self) -> sections.Blocks:
        yield from sections.call_and_method(self.call, self.met)
        yield from ("", f"Standard errors:  {self._errors}", "")
        yield from sections.coefficient_matrix(self.coefficients)
        for heading, test in self._tests:
            yield heading
            yield from (test, "") if isinstance(test, str) else sections.test_section(test)


@dataclass(frozen=True, eq=False, repr=False)
class FactorFit(Fit):
    """`params` has the risk premia, after any intercept. There is a moment for each asset."""

    @property
    def betas(self) -> pd.DataFrame:
        """The slopes of each asset's return on the factors."""
        names = list(self._pricing.factors.names)
        return pd.DataFrame(self._pricing.betas, self._moment_index, names, copy=True)

    @property
    def mean_returns(self) -> "pd.Series[float]":
        """Each asset's mean excess return."""
        return pd.Series(self._pricing.mean_returns, self._moment_index, copy=True)

    @property
    def alphas(self) -> "pd.Series[float]":
        """The pricing errors: the mean returns, less what the betas and premia predict."""
        return pd.Series(self._estimate.point.mean, self._moment_index, copy=True)

    @property
    def grs(self) -> FTest:
        """The test of Gibbons, Ross and Shanken, for factors that are excess returns too."""
        return grs_test(self._pricing)

    @property
    def beta_strength(self) -> "pd.Series[float]":
        """The spread of each factor's betas, as a multiple of what noise alone would give."""
        return beta_strength(self._pricing)

    @r_keywords
    def summary(self, vcov: Any = None) -> PricingSummary:
        tests: dict[str, Callable[[], Any]] = {
            "Pricing errors:": self._spec_test,
            "Time-series intercepts, if the factors are excess returns:": lambda: self.grs,
        }
        return PricingSummary.of(self, vcov, tests)

    def plot(self, ax: Any = None) -> "Figure":
        """Draw mean against predicted returns. An asset's height above the line is its alpha."""
        figure, (axes,) = canvas(ax, size=(5, 5))
        means, predicted = self.mean_returns, self.mean_returns - self.alphas
        axes.plot(predicted.to_numpy(), means.to_numpy(), **POINTS)
        ends = [min(means.min(), predicted.min()), max(means.max(), predicted.max())]
        axes.plot(ends, ends, **GUIDE)
        if self.q <= _MOST_LABELLED:
            for name, x, y in zip(means.index, predicted, means, strict=True):
                axes.annotate(plain(name), (x, y), (3, 2), textcoords="offset points", size=7)
        axes.locator_params(nbins=6)
        axes.set(xlabel="Predicted excess return", ylabel="Mean excess return")
        return figure

    @property
    def _pricing(self) -> BetaPricing:
        return cast(BetaPricing, self._problem.model)

    def _spec_test(self) -> FTest:
        try:
            return pricing_test(self._estimate)
        except DegenerateMoments:
            returns = self._pricing.returns
            if self.n > self.q and (cause := collinear_variables(returns.values, returns.names)):
                raise DegenerateMoments(
                    f"The returns are collinear: {cause}. Drop the redundant assets."
                ) from None
            raise

    def _named_vcov(self, type: str) -> Uncertainty:
        name = read_vcov_type(type, ("shanken", "fama-macbeth", *VCOV_TYPES, *REGRESSION_TYPES))
        if name == "shanken":
            estimate = self._estimate
            return Uncertainty(sandwich_under(Iid(), estimate.point, estimate.weight), name)
        if name == "fama-macbeth":
            return Uncertainty(self._fama_macbeth(), name)
        if name == "misspecification" and isinstance(self._pricing, TwoPassPricing):
            name = "HC0" if self._problem.covariance.dependence.homoskedastic else "sandwich"
        return super()._named_vcov(name)

    def _fama_macbeth(self) -> Array:
        """Σ_t (λ̂_t − λ̂)(λ̂_t − λ̂)′ / T², for premia estimated from each period's returns alone."""
        influence = self._estimate.point.influence(self._estimate.weight)
        assert influence is not None
        covariance = np.atleast_2d(np.cov(self._pricing.returns.values.T, bias=True))
        return gmm.sandwich(influence, covariance, self.n)

    def _blocks(self) -> sections.Blocks:
        yield from ("Method", f" {self.met} ", "", "Risk premia:")
        yield from sections.coefficient_vector(self.params)
