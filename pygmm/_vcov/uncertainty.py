"""A covariance of the estimates, and the distribution that its t ratios are referred to."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from pygmm._typing import Array, Names
from pygmm._vcov.supplied import labelled_vcov, supplied_vcov


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`label` names the covariance, and `df` is set if it calls for Student's t."""

    matrix: Array
    label: str = ""
    df: float | None = None

    @classmethod
    def supplied(cls, value: Any, names: Names, own: Array) -> Self:
        """From any matrix. One that `frame` made is as good as its name."""
        attrs = value.attrs if isinstance(value, pd.DataFrame) else {}
        return cls(supplied_vcov(value, names, own), attrs.get("vcovType", ""), attrs.get("df"))

    def frame(self, index: "pd.Index[str]") -> pd.DataFrame:
        frame = labelled_vcov(self.matrix, index)
        if self.label:
            frame.attrs["vcovType"] = self.label
        if self.df is not None:
            frame.attrs["df"] = self.df
        return frame

    @property
    def note(self) -> str | None:
        """What a summary must add to R's text, which would pass over the change of distribution."""
        return None if self.df is None else f"{self.label}; Student's t on {self.df:g} df"


def standard_errors(vcov: Array) -> Array:
    variances = vcov.diagonal()
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def normal_pvalues(ratios: Array) -> Array:
    """Both tails, down to the least subnormal number as in R, whose layout follows from them."""
    logs = scipy.special.log_ndtr(-np.abs(ratios))
    return np.where(logs < np.log(np.finfo(float).smallest_subnormal), 0.0, 2 * np.exp(logs))


def two_sided_pvalues(ratios: Array, df: float | None) -> Array:
    """By Student's t, or without `df` by the normal."""
    if df is None:
        return normal_pvalues(ratios)
    return np.asarray(2 * scipy.special.stdtr(df, -np.abs(ratios)))


def critical_value(level: float, df: float | None) -> float:
    """How many standard errors an interval reaches to either side."""
    tail = (1 + level) / 2
    return float(scipy.special.ndtri(tail) if df is None else scipy.special.stdtrit(df, tail))
