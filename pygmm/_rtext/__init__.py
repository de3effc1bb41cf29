"""How R lays out numbers, tables and calls, at its default options. Nothing here knows of GMM."""

from pygmm._rtext.call import Call
from pygmm._rtext.deparse import deparse_lines
from pygmm._rtext.literals import call_text, literal
from pygmm._rtext.matrices import formatted_matrix, named_vector, numeric_matrix, string_matrix
from pygmm._rtext.numbers import (
    format_number,
    format_numbers,
    format_pvalues,
    print_digits,
    round_decimals,
    signif,
)
from pygmm._rtext.printable import Printable
from pygmm._rtext.significance import (
    anova_table,
    coefficient_table,
    diagnostic_table,
    estimate_table,
    stars,
)
from pygmm._rtext.table import Table

__all__ = [
    "Call",
    "Printable",
    "Table",
    "anova_table",
    "call_text",
    "coefficient_table",
    "deparse_lines",
    "diagnostic_table",
    "estimate_table",
    "format_number",
    "format_numbers",
    "format_pvalues",
    "formatted_matrix",
    "literal",
    "named_vector",
    "numeric_matrix",
    "print_digits",
    "round_decimals",
    "signif",
    "stars",
    "string_matrix",
]
