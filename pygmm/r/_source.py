"""Whole R scripts."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pygmm._errors import GmmError
from pygmm._rlang.interpreter.script import read_source

if TYPE_CHECKING:
    from pygmm._scripts.session import Session


def source(
    file: str | os.PathLike[str],
    variables: Mapping[str, Any] | None = None,
    *,
    skip: bool = False,
) -> "Session":
    """Run an R script without R, and print what Rscript prints.

    Parameters
    ----------
    file : Path or str
        The path of a script or of an R Markdown or Quarto file, or else R text.
    variables : dict, optional
        Values or Python functions for the script. Its own assignments to these names are not run,
        so data can be prepared in pandas; one to a part, such as ``d$z <- 1``, changes a copy.
    skip : bool
        Leave out the statements that cannot run, and all that depend on them. A warning lists them.

    Returns
    -------
    Mapping
        The script's variables, as Python's values. Its `figures` are the plots, and `skipped` the
        statements that were left out, each with its `line`, `code` and `reason`.

    Examples
    --------
    >>> from pygmm import data, r
    >>> script = '''
    ... d <- haven::read_dta("wage.dta")
    ... fit <- gmm(LW ~ S, ~ MED + KWW, data = d, vcov = "MDS")
    ... cat(round(fit$coefficients, 3))
    ... '''
    >>> variables = r.source(script, {"d": data("wage")})
    3.805 0.14
    >>> variables["fit"].nobs
    758
    """
    from pygmm._scripts.session import Session

    if not isinstance(file, (str, os.PathLike)):
        raise GmmError(f"file must be a Path or R text, not a {type(file).__name__}.")
    if not isinstance(variables, (Mapping, type(None))):
        raise GmmError(f"variables must be a dict, not a {type(variables).__name__}.")
    if isinstance(file, str) and re.fullmatch(r"[^\n(<=]+\.(r|rmd|qmd)", file, re.I):
        raise GmmError(f"A string is R text. To run a file, pass Path({file!r}).")
    session = Session(variables)
    session.run(read_source(file if isinstance(file, str) else Path(file)), skip=skip)
    return session
