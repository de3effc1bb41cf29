"""R's families: a link, a variance function, and for some a likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._families.extremum.glm.links import LINKS, Link
from pygmm._families.extremum.glm.variances import Binomial, PowerVariance, QuasiLikelihood
from pygmm._fit.sections import Blocks
from pygmm._formula import deparse, parse
from pygmm._rargs import choice
from pygmm._rlang.parsing import syntax
from pygmm._rtext import Printable
from pygmm._typing import Array

BINOMIAL = "mu(1-mu)"
POWERS = ("constant", "mu", "mu^2", "mu^3")

# The usual link of each, and its variance function.
_FAMILIES = {
    "gaussian": ("identity", "constant"),
    "binomial": ("logit", BINOMIAL),
    "poisson": ("log", "mu"),
    "Gamma": ("inverse", "mu^2"),
    "inverse.gaussian": ("1/mu^2", "mu^3"),
    "quasibinomial": ("logit", BINOMIAL),
    "quasipoisson": ("log", "mu"),
    "quasi": ("identity", "constant"),
}
_OTHER_SPELLINGS = {"gamma": "Gamma", "inverse_gaussian": "inverse.gaussian"}


@dataclass(frozen=True, repr=False)
class Family(Printable):
    """The names of the family, its link and its variance function."""

    family: str
    link: str
    varfun: str

    @property
    def _link(self) -> Link:
        return LINKS[self.link]

    @property
    def _is_quasi(self) -> bool:
        return self.family.startswith("quasi")

    @property
    def _has_dispersion(self) -> bool:
        return self.family not in ("binomial", "poisson")

    def _on(self, y: Array) -> QuasiLikelihood:
        if self.varfun == BINOMIAL:
            return Binomial(y, self._link)
        return PowerVariance(y, self._link, POWERS.index(self.varfun))

    def _first_means(self, y: Array, trials: Array) -> Array:
        """The response, moved off the edge of its range, from which Fisher scoring starts."""
        if self.varfun == BINOMIAL:
            return (trials * y + 0.5) / (trials + 1)
        return y + 0.1 * (self.varfun == "mu")

    def _blocks(self) -> Blocks:
        yield from ("", f"Family: {self.family} ", f"Link function: {self.link} ", "")


def log_likelihood(
    name: str, y: Array, means: Array, weights: Array, trials: Array, deviance: float
) -> float:
    """As R's, for all but the normal: a weight counts a row's repetitions, beyond its `trials`.

    A dispersion is taken to be the mean deviance. A quasi family has no likelihood.
    """
    log_gamma, xlogy = scipy.special.gammaln, scipy.special.xlogy
    dispersion = deviance / weights.sum()
    if name == "binomial":
        size, hits, weights = np.round(trials), np.round(trials * y), weights / trials
        ways = log_gamma(size + 1) - log_gamma(hits + 1) - log_gamma(size - hits + 1)
        terms = ways + xlogy(hits, means) + xlogy(size - hits, 1 - means)
    elif name == "poisson":
        terms = np.where(is_whole(y), xlogy(y, means) - means - log_gamma(y + 1), -np.inf)
    elif name == "Gamma":
        scaled = y / (means * dispersion)
        terms = np.log(scaled) / dispersion - scaled - np.log(y) - log_gamma(1 / dispersion)
    elif name == "inverse.gaussian":
        terms = -(1 + np.log(2 * np.pi * dispersion * y**3)) / 2
    else:
        return np.nan
    return float(weights @ terms)


def is_whole(counts: Array) -> Any:
    """To within the rounding of a share that was stored with seven digits."""
    return np.abs(counts - np.round(counts)) <= 1e-6 * np.maximum(counts, 1)


def read_family(family: object, link: object) -> Family:
    """From a name, or the text of R's call, such as 'binomial(link = "probit")'."""
    if isinstance(family, Family):
        family = f"{family.family}('{family.link}', '{family.varfun}')"
    if not isinstance(family, str):
        raise GmmError(
            f"family must be a string such as 'binomial', not a {type(family).__name__}. The "
            "second argument of glm() is the family, and the third the data."
        )
    name, options = _read_call(family) if "(" in family else (family, {})
    name = choice("family", _OTHER_SPELLINGS.get(name.lower(), name.lower()), tuple(_FAMILIES))
    usual, own = _FAMILIES[name]
    if link is not None and options.setdefault("link", link) != link:
        raise GmmError(f"link={link!r} contradicts family={family!r}.")
    variance = choice("variance", options.get("variance", own), (*POWERS, BINOMIAL))
    if variance != own and name != "quasi":
        raise GmmError(f"The {name} family's variance is {own}. For another, use quasi().")
    return Family(name, choice("link", options.get("link", usual), tuple(LINKS)), variance)


def _read_call(text: str) -> tuple[str, dict[str, object]]:
    call, known = parse(text), ("link", "variance")
    if not isinstance(call, syntax.Call) or len(call.arguments) > len(known):
        raise GmmError(f"family must be a name, or a call like 'binomial(probit)', not {text!r}.")
    named = {
        choice("A family's argument", item.name, known): item.value
        for item in call.arguments
        if item.name
    }
    unnamed = (item.value for item in call.arguments if not item.name)
    named.update(zip([name for name in known if name not in named], unnamed, strict=False))
    words = {name: deparse(node) for name, node in named.items() if node is not None}
    return call.function, {name: word.strip('"').replace(" ", "") for name, word in words.items()}
