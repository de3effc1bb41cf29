"""R's `update.formula`: a dot stands for what the old formula had in its place."""

import re

from pygmm._errors import GmmError, listing, warn
from pygmm._formula.terms import Terms, expand, has_dot
from pygmm._rlang.parsing.parser import parse
from pygmm._rlang.parsing.syntax import Chain, Formula, Node, Unary, deparse
from pygmm._typing import Names

# Quoted text and Python code are matched first, so that a dot within them is left alone.
_DOT = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`|\{[^}]*\})|(?<![\w.])\.(?![\w.])""")


def updated(old: str, new: str, columns: Names | None, *, of_terms: bool) -> str:
    """A formula `of_terms` is simplified, with a dot in `old` standing for `columns`.

    Parts divided by | are updated one by one, and those that `new` lacks are kept.
    """
    before, after = _formula(old), _formula(new)
    left = deparse(before.left) if before.left else ""
    if after.left is not None:
        left = _filled(after.left, before.left)
    if not of_terms:
        return deparse(parse(f"{left} ~ {_filled(after.right, before.right)}"))
    olds, news = _parts(before.right), _parts(after.right)
    parts = [deparse(part) for part in olds]
    for place, part in enumerate(news):
        response = f"{deparse(before.left)} " if before.left and not place else ""
        known = expand(f"{response}~ {parts[place] if place < len(olds) else 1}", columns)
        terms = expand(f"~ {_filled(part, parse(_sum(known)))}")
        _report(terms, known)
        parts[place : place + 1] = [_sum(terms)]
    return deparse(parse(f"{left} ~ {' | '.join(parts)}"))


def with_instruments(formula: object) -> tuple[str, str | None]:
    """The equation and the instruments of y ~ x | z, or of y ~ exogenous | endogenous | z."""
    if not isinstance(formula, str) or (node := _formula(formula)).left is None:
        raise GmmError(f"formula must be a string such as 'y ~ x | z', not {formula!r:.80}.")
    left, (first, *others) = deparse(node.left), map(deparse, _parts(node.right))
    if len(others) > 2:
        raise GmmError(f"A formula has at most three parts, unlike '{formula:.80}'.")
    if len(others) == 2:
        return f"{left} ~ {others[0]} + {first}", f"~ {others[1]} + {first}"
    if others and has_dot(f"~ {others[0]}"):
        return f"{left} ~ {first}", updated(f"~ {first}", f"~ {others[0]}", None, of_terms=True)
    return f"{left} ~ {first}", f"~ {others[0]}" if others else None


def _formula(text: str) -> Formula:
    formula = parse(text)
    if not isinstance(formula, Formula):
        raise GmmError(f"'{text:.80}' is not a formula: it has no ~. Write it as '. ~ . + x'.")
    return formula


def _parts(right: Node) -> list[Node]:
    if isinstance(right, Chain) and right.rest[0][0] == "|":
        return [right.first, *(part for _, part in right.rest)]
    return [right]


def _filled(side: Node, old: Node | None) -> str:
    text, filling = deparse(side), deparse(old) if old else ""
    if text == ".":
        return filling
    if isinstance(old, (Chain, Unary)):
        filling = f"({filling})"
    return _DOT.sub(lambda found: found[1] or filling, text)


def _sum(terms: Terms) -> str:
    labels = [*map(":".join, terms.terms), *(offset.label for offset in terms.offsets)]
    return (" + ".join(labels) or "1") + ("" if terms.intercept else " - 1")


def _report(terms: Terms, known: Terms) -> None:
    """Say now what the simplified formula will no longer show."""
    for message in terms.warnings:
        warn(message)
    met = {each.label for each in (*known.variables, *terms.predictors, *terms.offsets)}
    if idle := [each.label for each in terms.variables if each.label not in met]:
        warn(f"Removing {listing(idle)} has no effect, for the formula is '{known.formula}'.")
