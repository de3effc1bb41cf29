"""The argument `fits` of whatever shows several fits at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.solution import require_fit
from pygmm._formula.lag_names import canonical_name
from pygmm._rargs import positions
from pygmm._typing import Names


def named_fits(function: str, fits: Any) -> dict[str, Fit]:
    """From a fit, a list of them, which are numbered, or a dict of them by name."""
    if isinstance(fits, (list, tuple)):
        fits = {f"({place})": fit for place, fit in enumerate(fits, 1)}
    elif not isinstance(fits, Mapping):
        fits = {"(1)": fits}
    named = {str(name): require_fit(fit, function) for name, fit in fits.items()}
    if not named:
        raise GmmError(f"{function}() needs at least one fit.")
    if len(named) < len(fits):
        raise GmmError(f"Two of the names in fits print alike: {list(fits)}.")
    return named


def stacked_estimates(
    fits: dict[str, Fit], level: float = 0.95, vcovs: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The `tidy` frames, one under the other, with a first column `model`.

    A lag that the fits spell in different ways gets one name.
    """
    frames = {
        name: fit.tidy(True, level, vcov=(vcovs or {}).get(name)) for name, fit in fits.items()
    }
    for name, frame in frames.items():
        repeated = frame["term"][frame["term"].duplicated()]
        if len(repeated):
            raise GmmError(f"The fit {name} has several coefficients named '{repeated.iloc[0]}'.")
    stacked = pd.concat(frames, names=["model"]).reset_index("model").reset_index(drop=True)
    shared = stacked.assign(term=stacked["term"].map(canonical_name))
    spellings = stacked["term"].groupby(shared["term"]).transform("nunique")
    is_twice_in_a_fit = shared["term"].isin(shared["term"][shared.duplicated(["model", "term"])])
    return stacked.assign(
        term=shared["term"].where((spellings > 1) & ~is_twice_in_a_fit, stacked["term"])
    )


def chosen_terms(estimates: pd.DataFrame, parm: Any) -> Names:
    """All the terms in the order of their first appearance, or those that `parm` picks."""
    terms = tuple(estimates["term"].unique())
    if parm is None:
        return terms
    respelt = {canonical_name(term): term for term in terms}

    def as_listed(item: Any) -> Any:
        is_other = isinstance(item, str) and item not in terms
        return respelt.get(canonical_name(item), item) if is_other else item

    is_list = np.iterable(parm) and not isinstance(parm, (str, Mapping))
    places = positions("parm", list(map(as_listed, parm)) if is_list else as_listed(parm), terms)
    if not places.size:
        raise GmmError("parm must name at least one coefficient.")
    return tuple(terms[place] for place in places)
