"""What the tests of moments take: a GMM fit, and moments by name, term or position."""

from collections import defaultdict
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing, suggestion
from pygmm._fit.solution import Solution, refittable
from pygmm._problem import Gmm
from pygmm._rargs import positions
from pygmm._typing import Indices, Names


def require_gmm(value: object, function: str) -> Solution:
    solution = refittable(value, function)
    if not isinstance(solution.problem.estimator, Gmm):
        raise GmmError(
            f"{function}() takes a fit that was estimated by GMM, not one from "
            f"{solution.fit.call.function}()."
        )
    return solution


def moment_groups(argument: str, which: Any, solution: Solution) -> list[Indices]:
    """The places of the moments that each item stands for. No moment may come twice."""
    items = list(which) if np.iterable(which) and not isinstance(which, str) else [which]
    if not items:
        raise GmmError(f"{argument} must name at least one moment.")
    names, aliases = solution.moment_names, _aliases(solution)
    groups = []
    for item in items:
        if not isinstance(item, str):
            groups.append(positions(argument, [item], names))
        elif places := aliases.get(item) or aliases.get(_unspaced(item)):
            groups.append(np.array(sorted(places)))
        else:
            raise GmmError(
                f"{argument} names '{item}', which is not among the moments {listing(names)}."
                f"{suggestion(item, aliases)}"
            )
    positions(argument, np.concatenate(groups) + 1, names)
    return groups


def term_groups(solution: Solution) -> list[Indices]:
    """The moments in groups that go together: a term's columns, in all its equations."""
    groups = defaultdict(list)
    for place, terms in enumerate(_moment_terms(solution)):
        if terms:
            groups[terms[0]].append(place)
    return [np.array(places) for places in groups.values()] or list(
        np.arange(solution.fit.q)[:, np.newaxis]
    )


def _aliases(solution: Solution) -> dict[str, set[int]]:
    """A moment's own name comes before any term or instrument that is spelt the same."""
    wider: dict[str, set[int]] = defaultdict(set)
    for place, terms in enumerate(_moment_terms(solution)):
        for alias in terms:
            wider[alias].add(place)
    own: dict[str, set[int]] = defaultdict(set)
    for place, name in enumerate(solution.moment_names):
        own[name].add(place)
    aliases = {**wider, **own}
    return {_unspaced(alias): places for alias, places in aliases.items()} | aliases


def _moment_terms(solution: Solution) -> tuple[Names, ...]:
    point = solution.estimate.point
    return point.model.underlying(point.theta)[0].moment_terms()


def _unspaced(name: str) -> str:
    """R puts spaces of its own into the names of terms."""
    return name.replace(" ", "")
