"""A fit as tables: broom's frames, and what other packages look for."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from pygmm._api.arguments import flag, probability, r_keywords
from pygmm._covariance import DegenerateMoments
from pygmm._errors import warn

if TYPE_CHECKING:
    from pygmm._fits.base import Fit

_FROM_BROOM = {"estimate": "b", "std.error": "se", "statistic": "t", "p.value": "p"}
_FROM_GLANCE = {"J": "statistic", "J_df": "df", "J_p": "p.value"}


class Tabular:
    """Mixed into every fit."""

    @r_keywords
    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, *, vcov: Any = None
    ) -> pd.DataFrame:
        """A row per coefficient, with the columns of R's broom. See `pygmm.tidy`."""
        fit, level = self._as_fit, probability("conf_level", conf_level)
        covariance = fit._vcov_or(vcov)
        frame = fit._coefficient_table(vcov).set_axis(list(_FROM_BROOM), axis="columns")
        if flag("conf_int", conf_int):
            frame[["conf.low", "conf.high"]] = fit._wald_limits(covariance, level)
        elif level != 0.95:
            warn("conf_level has no effect without conf_int=True.")
        return frame.rename_axis("term").reset_index()

    def glance(self) -> pd.DataFrame:
        """One row about the whole fit, with the columns of R's broom. See `pygmm.glance`."""
        fit = self._as_fit
        statistic, pvalue = self._j_test()
        row = {
            "df": fit.df,
            "statistic": statistic,
            "p.value": pvalue,
            "df.residual": np.nan if fit.df_residual is None else fit.df_residual,
            "nobs": fit.n,
            "converged": fit.converged,
        }
        return pd.DataFrame([row])

    def _j_test(self) -> tuple[float, float]:
        """The statistic and p-value that a table gives for the over-identifying restrictions."""
        if not self._as_fit.df:
            return np.nan, np.nan
        try:
            test = self._as_fit._spec_test()
        except DegenerateMoments as error:
            warn(f"The J test is left out. {error}")
            return np.nan, np.nan
        return test.statistic, test.pvalue

    @property
    def _as_fit(self) -> "Fit":
        return cast("Fit", self)

    # The plug-in format of maketables.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        table = self.tidy().set_index("term").rename(columns=_FROM_BROOM)
        for percent in (95, 90):
            limits = self._as_fit._wald_limits(self._as_fit._vcov, percent / 100)
            table[[f"ci{percent}l", f"ci{percent}u"]] = limits
        return table

    @property
    def __maketables_depvar__(self) -> str:
        return self._as_fit.model.endog_names

    def __maketables_stat__(self, key: str) -> Any:
        fit = self._as_fit
        if key in _FROM_GLANCE:
            return self.glance()[_FROM_GLANCE[key]].item() if fit.df else None
        if key == "se_type":
            return fit.recipe()
        return {"N": fit.n, "converged": "yes" if fit.converged else "no"}.get(key)

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"J_df": "J: df", "J_p": "J: p-value", "converged": "Converged"}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        fit = self._as_fit
        return ["N", *(_FROM_GLANCE if fit.df else ()), *(() if fit.converged else ["converged"])]
