"""The formulas of one model, expanded together."""

from collections.abc import Mapping

from pygmm._errors import GmmError, warn
from pygmm._formula.terms import Terms, expand, has_dot
from pygmm._rlang.parsing.syntax import free_names
from pygmm._typing import Names


def expand_together(
    formulas: Mapping[str, str], columns: Names | None, responses: Names
) -> dict[str, Terms]:
    """In a formula with no left side, such as instruments, a dot leaves out all responses.

    `responses` are those that stand on the left of none of these formulas.
    """
    expanded = {label: _expanded(label, text, columns) for label, text in formulas.items()}
    dotted = [k for k, terms in expanded.items() if not terms.response and has_dot(formulas[k])]
    if dotted and columns:
        left_sides = [terms.response.node for terms in expanded.values() if terms.response]
        taken = set(responses).union(*map(free_names, left_sides))
        columns = tuple(name for name in columns if name not in taken)
        expanded |= {label: _expanded(label, formulas[label], columns) for label in dotted}
    for terms in expanded.values():
        for message in terms.warnings:
            warn(message)
    return expanded


def _expanded(label: str, text: str, columns: Names | None) -> Terms:
    if not isinstance(text, str):
        raise GmmError(f"{label} must be a formula in a string, not a {type(text).__name__}.")
    try:
        return expand(text, columns if columns and has_dot(text) else None)
    except GmmError as error:
        raise GmmError(f"In the formula{f' for {label}' * (label != 'formula')}: {error}") from None
