"""R's generic functions: the package's for a result, and R's own for any other value."""

from typing import Any

from pygmm._rlang.functions.calling import Site
from pygmm._rlang.interpreter.runtime import Environment
from pygmm._rtext import Printable
from pygmm._scripts.console import write
from pygmm._scripts.printing import printed


class Generic:
    """Calls `of_result` if the first argument is one of the package's results, else `default`."""

    needs_caller, in_data = True, ()

    def __init__(self, of_result: Any, default: Any) -> None:
        self.name, self.of_result, self.default = of_result.name, of_result, default

    def __call__(self, site: Site, *values: Any) -> Any:
        is_result = values and isinstance(getattr(values[0], "source", None), Printable)
        return (self.of_result if is_result else self.default)(site, *values)


def print_value(value: Any, env: Environment) -> None:
    write(printed(value))
