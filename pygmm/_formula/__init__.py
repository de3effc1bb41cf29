"""R formulas and data to named matrices, with one mask for the rows that have missing values.

A formula is parsed by `_rlang`, expanded by `terms`, computed by `evaluator` on R's kinds of
value, laid out in columns by `design`, and joined with the others by `frame`.
"""

from pygmm._formula.design import Columns, Design
from pygmm._formula.expression import Expression, parse_equation
from pygmm._formula.frame import Frame, model_frame
from pygmm._formula.groups import Groups
from pygmm._rlang.parsing.parser import parse
from pygmm._rlang.parsing.syntax import Formula, Node, deparse
from pygmm._rlang.userdata.scope import Scope

__all__ = [
    "Columns",
    "Design",
    "Expression",
    "Formula",
    "Frame",
    "Groups",
    "Node",
    "Scope",
    "deparse",
    "model_frame",
    "parse",
    "parse_equation",
]
