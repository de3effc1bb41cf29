"""The random generators as a simulation calls them: very often, and with single numbers."""

import math
from collections.abc import Callable
from typing import Any

from pygmm._rlang.functions.calling import EMPTY, Site
from pygmm._rlang.objects.values import REAL, Numbers
from pygmm._scripts.binding import Public
from pygmm.r._normal import standard_normal
from pygmm.r._stream import current

GENERATORS = ("rnorm", "runif", "rexp", "rt", "rchisq", "rgamma", "rbeta", "rlnorm", "rlogis")


class Generator(Public):
    """One of `GENERATORS`, whose values are doubles. A loop on plain floats may use it too."""

    needs_caller = False

    def __call__(self, site: Site, *values: Any) -> Any:
        names: Any = self.matched(site.tags)
        if EMPTY in site.tags or None in names or not all(type(x) in REAL for x in values):
            return super().__call__(site, *values)
        given = dict(zip(names, values, strict=True))
        if not (count := given.get("n", 0)) >= 1 or count % 1:
            return super().__call__(site, *values)
        given["n"] = int(count)
        return self.single(**given) if count == 1 else Numbers(self.python(**given))

    def single(self, n: float, **given: float) -> float:
        """One draw. The commonest two need no arrays, unless their parameters are unusual."""
        if n != 1:
            raise ValueError("One draw is needed.")
        if self.name == "rnorm":
            shift, scale = given.get("mean", 0.0), given.get("sd", 1.0)
            if scale > 0 and math.isfinite(shift + scale):
                return shift + scale * standard_normal(current())
        elif self.name == "runif":
            least, most = given.get("min", 0.0), given.get("max", 1.0)
            if 0 < most - least < math.inf:
                return least + (most - least) * current().uniform()
        return float(self.python(1, **given)[0])

    def checkpoint(self) -> Callable[[], None]:
        """What puts the stream back to where it is now."""
        return current().checkpoint()
