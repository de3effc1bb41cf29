"""An R function as NumPy source.

R's code does not say what is a number, a vector or a matrix, so `trials` runs it on an example and
notes the values of every expression. From these `writer` and the modules under it choose the NumPy
for each, as a `code.Code`, and `layout` prints it. `trials` then runs the two side by side.
"""

from collections.abc import Sequence

from pygmm._rlang.interpreter.program import Arguments, Program
from pygmm._rlang.translation.module import Module
from pygmm._rlang.translation.trials import Trials


def translated(program: Program, calls: Sequence[Arguments]) -> str:
    """The source for the function that the last of `calls` is made to."""
    trials = Trials(program, calls)
    module = Module(trials)
    trials.check(module.main.name, module.main.parameters, module.lines, module.needs)
    return module.source
