"""R's random numbers and a few of its helpers, so that a seeded R script gives the same data."""

from pygmm.r._arima import arima_sim
from pygmm.r._dispersion import sd, var
from pygmm.r._distributions import rbinom, rchisq, rexp, rnorm, rt, runif
from pygmm.r._matrices import cbind, embed
from pygmm.r._multivariate import rmvnorm
from pygmm.r._sample import sample
from pygmm.r._stable import rStable, rstable
from pygmm.r._stream import set_seed

__all__ = [
    "arima_sim",
    "cbind",
    "embed",
    "rStable",
    "rbinom",
    "rchisq",
    "rexp",
    "rmvnorm",
    "rnorm",
    "rstable",
    "rt",
    "runif",
    "sample",
    "sd",
    "set_seed",
    "var",
]
