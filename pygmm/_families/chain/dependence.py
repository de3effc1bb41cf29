"""The arguments `vcov` and `cluster` of `chain`, for the rows of all its steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.clusters import cluster_codes, cluster_sources
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_vcov
from pygmm._covariance import Covariance, Periods
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError, suggestion
from pygmm._families.chain.rows import Rows
from pygmm._fit.base import Fit
from pygmm._typing import Indices


def read_dependence(
    fits: Sequence[Fit], rows: Rows, vcov: object, cluster: Any, options: Mapping[str, Any]
) -> tuple[Covariance, Periods | None]:
    """Without `cluster`, the steps' own clusters or units stand."""
    name = read_vcov(vcov, ("MDS", "HAC"), cluster is not None)
    periods = next(filter(None, (fits[j]._problem.model.periods for j in rows.covering())), None)
    if name == "HAC":
        _require_time(fits, rows, periods)
    clusters = _given(cluster, rows) if cluster is not None or name == "HAC" else _own(fits, rows)
    name = "cluster" if clusters else name
    return read_covariance(name, clusters=clusters, periods=periods, **options), periods


def _require_time(fits: Sequence[Fit], rows: Rows, periods: Periods | None) -> None:
    if periods is None and any(f._units is not None or f._problem.model.periods for f in fits):
        raise GmmError(
            "vcov='HAC' needs the period of every row. Give index= to a step that has all the rows."
        )
    if not any(rows.labels.isin(source.whole).all() for source in rows.sources):
        raise GmmError("vcov='HAC' needs the order of the rows, but no step's data has them all.")
    if periods is None:
        j = int(np.argmax([len(own) for own in rows.places]))
        table = rows.sources[j].columns.iloc[np.argsort(rows.places[j])]
        warn_of_disorder(table, table.index, "give a step its time in index=")


def _given(cluster: Any, rows: Rows) -> dict[str, Indices]:
    codes: dict[str, Indices] = {}
    for label, way in cluster_sources(cluster).items():
        name = way if isinstance(way, str) else label
        codes |= cluster_codes(name, {name: _labels(way, name, rows)}, len(rows.labels))
    return codes


def _labels(way: Any, name: str, rows: Rows) -> Any:
    """One for each of the rows, from a name, a Series, or a label for each row of a step's data."""
    if isinstance(way, str):
        if (column := rows.column(way)) is None:
            known = [str(each) for source in rows.sources for each in source.columns]
            raise GmmError(
                f"cluster names '{way}', which is no column of any step's data."
                f"{suggestion(way, known)}"
            )
        return column
    if not isinstance(way, pd.Series):
        wholes = [s.whole for s in rows.sources if len(s.whole) == len(way) != len(rows.labels)]
        return _labels(pd.Series(np.asarray(way), wholes[0]), name, rows) if wholes else way
    if way.index.equals(rows.labels):
        return way
    if not (way.index.is_unique and rows.labels.isin(way.index).all()):
        raise GmmError(f"The index of '{name}' must have the label of every step's rows, once.")
    return way.loc[rows.labels]


def _own(fits: Sequence[Fit], rows: Rows) -> dict[str, Indices]:
    """Those of a step that has all the rows, if every other step's groups lie within them."""
    groups = [_groups_of(fit) for fit in fits]
    if not any(groups):
        return {}
    for j in rows.covering():
        ways = {name: codes[np.argsort(rows.places[j])] for name, codes in groups[j].items()}
        if all(
            any(_is_within(codes, way[own]) for way in ways.values())
            for each, own in zip(groups, rows.places, strict=True)
            for codes in each.values()
        ):
            return ways
    j = next(j for j, each in enumerate(groups) if each)
    raise GmmError(
        f"The rows of step {j + 1} belong together by {' and '.join(groups[j])}. Pass cluster= to "
        "chain(), to group the rows of all the steps."
    )


def _groups_of(fit: Fit) -> dict[str, Indices]:
    if clusters := fit._problem.covariance.dependence.clusters:
        return dict(zip(clusters.names, clusters.groups, strict=True))
    return {} if fit._units is None else {"unit": fit._units}


def _is_within(inner: Indices, outer: Indices) -> bool:
    return bool((pd.Series(outer).groupby(inner).nunique() == 1).all())
