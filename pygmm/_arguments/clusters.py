"""The argument `cluster`: one or two columns, by name or as labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, suggestion
from pygmm._models.function import index_of
from pygmm._rargs import aligned
from pygmm._rlang.objects.labels import doubt_merged
from pygmm._rlang.userdata.data import Table, as_array
from pygmm._typing import Indices


def cluster_sources(cluster: Any) -> dict[str, Any]:
    """Each way of clustering as a column's name or an array of labels, under a label of its own."""
    if cluster is None:
        return {}
    ways = group_sources(cluster, "cluster", most=4)
    if not 1 <= len(ways) <= 2:
        raise GmmError(f"cluster takes one or two columns, not {len(ways)}.")
    labels = ["cluster"] if len(ways) == 1 else ["cluster 1", "cluster 2"]
    return dict(zip(labels, ways, strict=True))


def group_sources(given: Any, argument: str, most: int) -> list[Any]:
    """Names or arrays of labels: from one, a formula such as "~ a + b", a list or a table.

    A list of more than `most` items is taken for the labels of so many rows.
    """
    if isinstance(given, str):
        is_formula = given.lstrip().startswith("~")
        return [way.strip(" ~`") for way in given.split("+")] if is_formula else [given]
    if isinstance(given, Mapping):
        return list(given.values())
    if (table := Table.of(given, argument)) is not None:
        return [table.raw(place) for place in range(len(table.names))]
    if isinstance(given, (list, tuple)) and len(given) <= most and _lists_ways(given):
        return list(given)
    return list(as_array(given, argument).T) if np.ndim(given) == 2 else [given]


def _lists_ways(items: Sequence[Any]) -> bool:
    """Whether this is a list of columns. Labels for the rows would be more, or would repeat."""
    names = [item for item in items if isinstance(item, str)]
    return len(set(names)) == len(names) and all(isinstance(i, str) or np.ndim(i) for i in items)


def cluster_codes(cluster: Any, data: Any, n: int, index: Any = None) -> dict[str, Indices]:
    """The clusters of a function's n rows. None can be dropped, as its data are not ours."""
    codes = {}
    for label, way in cluster_sources(cluster).items():
        name, labels = (
            (way, column_of(data, way, "cluster")) if isinstance(way, str) else (label, way)
        )
        labels = aligned(name, labels, index if index is not None else index_of(data))
        codes[name], distinct = pd.factorize(as_array(labels, name).ravel(), sort=False)
        doubt_merged(f"'{name}'", distinct)
        if len(codes[name]) != n:
            raise GmmError(
                f"'{name}' has {count(len(codes[name]), 'label')} for {count(n, 'row')}."
            )
        if missing := int((codes[name] < 0).sum()):
            raise GmmError(f"'{name}' is missing in {count(missing, 'row')}. Drop them from x.")
    return codes


def column_of(data: Any, name: str, argument: str) -> Any:
    table = Table.of(data, "data")
    if table is None or name not in table:
        raise GmmError(
            f"{argument} names '{name}', which is no column of the data."
            f"{suggestion(name, table.names if table else ())}"
        )
    return table.raw(table.place(name))
