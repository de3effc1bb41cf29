"""The sections that the printouts of fits and of their summaries have in common."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pygmm._covariance import Covariance
from pygmm._fit.results import DIGITS, ChiSquaredTest, gmm_digits
from pygmm._rtext import (
    Call,
    Table,
    diagnostic_table,
    format_number,
    formatted_matrix,
    named_vector,
    numeric_matrix,
    round_decimals,
)
from pygmm._typing import Names
from pygmm._vcov.uncertainty import Uncertainty

Blocks = Iterator[str | Table]

FULL_VCOV_NOTE = (
    " ** Note: Covariance matrix computed for all coefficients based on restricted values ",
    "   Tests non-valid**",
    "",
)


def call_and_method(call: Call, method: str) -> Blocks:
    yield from ("", "Call:", str(call), "", "", f"Method:  {method} ")


def covariance_lines(
    covariance: Covariance, kernel: str | None, bw: float | None, chosen: Uncertainty
) -> str | None:
    """The recipe for S as R gives it, and then any note on the standard errors."""
    note = chosen.note and f"Standard errors:  {chosen.note}"
    return "\n".join(filter(None, [covariance_line(covariance, kernel, bw), note])) or None


def covariance_line(covariance: Covariance, kernel: str | None, bw: float | None) -> str | None:
    if clusters := covariance.dependence.clusters:
        return f"Clustered by:  {', '.join(clusters.ways)}"
    if kernel is None:
        return None
    bandwidth = "" if bw is None else f"(with bw =  {format_number(round_decimals(bw, 5))} )"
    return f"Kernel:  {kernel}{bandwidth}"


def method_and_objective(method: str, objective: float) -> Blocks:
    yield from ("Method", f" {method} ", "")
    yield from (f"Objective function value:  {format_number(objective)} ", "")


def coefficient_vector(coefficients: "pd.Series[float]") -> Blocks:
    yield from (named_vector(coefficients, gmm_digits(), gap=2), "")


def coefficient_matrix(table: pd.DataFrame) -> Blocks:
    yield from ("Coefficients:", formatted_matrix(table, gmm_digits()), "")


def test_section(test: ChiSquaredTest) -> Blocks:
    yield from (f"{test.ntest} ", test._table(), "")


def instrument_tests(table: pd.DataFrame | None) -> Blocks:
    """Under AER's headings, and with its four digits."""
    if table is not None:
        shown = table.rename(columns={"pvalue": "p-value"})
        yield from ("", "Diagnostic tests:", diagnostic_table(shown, 4))


def initial_values(initial: "pd.Series[float] | None") -> Blocks:
    if initial is not None:
        yield from ("Initial values of the coefficients", named_vector(initial), "")


def dropped(names: Names) -> Blocks:
    if names:
        yield f"Dropped because of singularities: {', '.join(names)}"


def constraints(lines: Names) -> Blocks:
    if lines:
        yield "#### Equality constraints ####"
        yield from (f"{line} " for line in lines)
        yield from ("#" * 30, "")


def constraints_text(lines: Names) -> str | None:
    return "".join(f"{line}\n" for line in constraints(lines)) or None


def convergence_code(info: Mapping[str, Any] | None) -> Blocks:
    if info is not None:
        yield f"Convergence code =  {info['convergence']} "


def optimization(info: Mapping[str, Any] | None) -> Blocks:
    if info is None:
        return
    counts = {kind: "NA" if number is None else number for kind, number in info["counts"].items()}
    yield from ("#" * 13, "Information related to the numerical optimization")
    yield from convergence_code(info)
    yield f"Function eval. =  {counts['function']} "
    yield f"Gradian eval. =  {counts['gradient']} "  # sic
    if info["message"] is not None:
        yield f"Message:  {info['message']} "


def distinct_minima(minima: pd.DataFrame | None) -> Blocks:
    if minima is not None:
        yield from ("", "Distinct minima of the last step", numeric_matrix(minima, DIGITS))
