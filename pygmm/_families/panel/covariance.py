"""The arguments of `panel` that choose its covariance: `vcov`, `cluster` and `maxlag`."""

import math
from typing import Any

from pygmm._arguments.index import read_periods
from pygmm._covariance import KERNELS, Clustered, Clusters, Hac, Periods, TimedHac
from pygmm._errors import GmmError
from pygmm._families.panel.methods import Method
from pygmm._formula import Frame
from pygmm._formula.panel import PanelIndex
from pygmm._rargs import choice, no_effect, whole_number
from pygmm._typing import Indices

_WITH_LAGS = ("driscoll-kraay", "newey-west")


def read_panel_vcov(vcov: object, maxlag: object, cluster: Any) -> str:
    """The full name. "iid" is "classical", unless there are clusters."""
    name = choice("vcov", vcov, ("classical", "cluster", "iid", *_WITH_LAGS))
    name = "classical" if name == "iid" else name
    if name not in _WITH_LAGS:
        no_effect(["maxlag"] * (maxlag is not None), f"vcov='{name}' has no lags")
        return name if cluster is None else "cluster"
    if cluster is not None:
        raise GmmError(f"cluster contradicts vcov='{name}'. Leave one of them out.")
    return name


def read_clusters(
    frame: Frame, method: Method, index: PanelIndex, rows: Indices | None
) -> Clustered:
    """Those in `cluster`, or else the units, for the transformed rows."""
    own = index.ways(method.effect)[0] if method.model == "between" else index.units
    ways = [way for label, way in frame.groups.items() if label not in ("unit", "time")]
    ways = ways or [own.groups]
    codes = tuple(way.codes if rows is None else way.codes[rows] for way in ways)
    for way, kept in zip(ways, codes, strict=True):
        if method.model == "between" and (kept[own.codes] != way.codes).any():
            raise GmmError(
                f"model='between' has one row for each '{own.groups.name}', so the clusters in "
                f"'{way.name}' must not split any."
            )
    return Clustered(Clusters(codes, tuple(way.name for way in ways)), centered=False)


def read_panel_hac(
    vcov: str,
    maxlag: object,
    frame: Frame,
    method: Method,
    index: PanelIndex,
    rows: Indices | None,
    counted: Any,
) -> TimedHac:
    """The weight of lag j is 1 - j / (maxlag + 1)."""
    periods, timeline = read_periods(frame), frame.timeline
    if periods is None or timeline is None:
        raise GmmError(f"vcov='{vcov}' needs the time too, as in index=('firm', 'year').")
    if method.model == "between":
        raise GmmError(f"vcov='{vcov}' needs each unit's periods, which model='between' averages.")
    if vcov == "newey-west" and not timeline.is_shared:  # each unit counts its own dates
        times = timeline.times if frame.kept is None else timeline.times[frame.kept]
        periods = Periods.at(times[counted], periods.name, periods.units)
    if maxlag is None:
        maxlag = math.isqrt(math.isqrt(index.units.counts.max()))
    hac = Hac(KERNELS["Bartlett"], whole_number("maxlag", maxlag) + 1.0, 0, centered=False)
    return TimedHac.of(hac, periods if rows is None else periods.among(rows), vcov == "newey-west")
