"""The order and rank conditions, as far as they can be judged before estimation."""

from contextlib import suppress

import numpy as np

from pygmm._conditioning import precondition
from pygmm._errors import GmmError, count, listing
from pygmm._linalg import RANK_TOLERANCE, independence, redundant_columns
from pygmm._models import Model


def require_identified(model: Model) -> None:
    """q ≥ k, and for a linear model that Z′X has rank k."""
    names, moments = model.parameter_names, model.moment_names
    form = model.linear_form
    if len(moments) < len(names):
        raise GmmError(
            f"The order condition fails: there are too few moments, {len(moments)} "
            f"({listing(moments)}) for {count(len(names), 'parameter')} ({listing(names)}). "
            + (
                "Add instruments, and list the exogenous regressors among them."
                if form
                else "g must return a column for each moment, and a row for each observation."
            )
        )
    if form is None or not names:
        return
    # The part of each regressor that the instruments explain, as a share of its length.
    explained = form.instrument_weight.root @ form.mixing @ form.design
    explained /= np.where(form.lengths > 0, form.lengths, 1.0)
    if independence(explained).min() > RANK_TOLERANCE:
        return
    if collinear := model.redundant_regressors():
        raise GmmError(
            f"The rank condition fails because the regressors are collinear: {collinear}."
        )
    if model.basis is None and (better := precondition(model, None)):
        # Most of a regressor's length may be its distance from zero.
        with suppress(GmmError):
            require_identified(better.model)
            return
    explained[:, np.linalg.norm(explained, axis=0) <= RANK_TOLERANCE] = 0.0
    if cause := redundant_columns(explained, names):
        raise GmmError(
            "The rank condition fails: the instruments do not identify every coefficient. "
            f"In the first-stage fitted values, {cause}."
        )
