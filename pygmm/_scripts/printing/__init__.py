"""How R prints its values."""

from pygmm._scripts.printing import formats, structure, summaries
from pygmm._scripts.printing.formats import printed

__all__ = ["FUNCTIONS", "INVISIBLE", "printed"]

FUNCTIONS = formats.FUNCTIONS | structure.FUNCTIONS | summaries.FUNCTIONS
# Those whose value is not printed at the top level.
INVISIBLE = {"print", "print.default", "print.data.frame", "cat", "writeLines", "options", "str"}
