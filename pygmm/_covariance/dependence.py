"""How rows depend on each other, which decides how they may be left out, drawn and counted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pygmm._covariance.periods import Periods
from pygmm._errors import GmmError, count, listing
from pygmm._typing import Indices, Names


@dataclass(frozen=True, eq=False)
class Clusters:
    """One- or two-way clusters; `groups` holds each row's integer label, per way."""

    groups: tuple[Indices, ...]
    names: Names

    def __post_init__(self) -> None:
        if len(self.groups) not in (1, 2):
            raise GmmError(
                f"cluster takes one or two variables, not {len(self.groups)}"
                f"{': ' if self.names else ''}{listing(self.names)}."
            )
        for name, clusters in zip(self.names, self.counts, strict=True):
            if clusters < 2:
                raise GmmError(
                    f"'{name}' puts all rows in a single cluster; a covariance needs at least two."
                )

    @cached_property
    def codes(self) -> tuple[Indices, ...]:
        """Labels from 0 without gaps, for each way and then for their intersection."""
        codes = [pd.factorize(group)[0] for group in self.groups]
        if len(codes) == 2:
            codes.append(pd.factorize(codes[0] * (codes[1].max() + 1) + codes[1])[0])
        return tuple(codes)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of clusters, per way."""
        return tuple(int(codes.max()) + 1 for codes in self.codes[: len(self.groups)])

    def resampled(self, rows: Indices) -> Self:
        """Where whole clusters were drawn, a row's second appearance is in a second cluster."""
        times = np.bincount(rows, minlength=len(self.groups[0]))
        copy = pd.Series(rows).groupby(rows).cumcount().to_numpy(np.intp)
        groups = []
        for codes, clusters in zip(self.codes, self.counts, strict=False):
            cluster_times = np.empty(clusters, np.intp)
            cluster_times[codes] = times
            drawn_whole = np.array_equal(cluster_times[codes], times)
            groups.append(codes[rows] + copy * clusters if drawn_whole else codes[rows])
        return replace(self, groups=tuple(groups))

    @property
    def ways(self) -> list[str]:
        """Each way of clustering in words, as "firm (50 clusters)"."""
        sizes = zip(self.names, self.counts, strict=True)
        return [f"{name} ({count(size, 'cluster')})" for name, size in sizes]


@dataclass(frozen=True, eq=False)
class Dependence:
    """What a covariance allows for. By default the rows are independent, with any variances.

    Rows within `clusters` may be correlated in any way. Under `serial` correlation, so may rows
    that are near in time: by their `periods` if these are known, and else by their order.
    `homoskedastic` rows are independent, and a model that has errors may take their variance as
    constant.
    """

    clusters: Clusters | None = None
    serial: bool = False
    homoskedastic: bool = False
    periods: Periods | None = None

    @property
    def independent(self) -> bool:
        return self.clusters is None and not self.serial
