"""R's functions from their source, its random numbers, and a few of its helpers."""

from pygmm.r._arima import arima_sim
from pygmm.r._beta import rbeta
from pygmm.r._binomial import rbinom
from pygmm.r._dispersion import sd, var
from pygmm.r._function import function
from pygmm.r._gamma_family import rchisq, rexp, rgamma, rt
from pygmm.r._inversion import rcauchy, rlnorm, rlogis, rnorm, runif, rweibull
from pygmm.r._matrices import cbind, embed, matrix, rbind
from pygmm.r._multivariate import rmvnorm
from pygmm.r._optim import optim
from pygmm.r._poisson import rpois
from pygmm.r._sample import sample
from pygmm.r._source import source
from pygmm.r._stable import rStable, rstable
from pygmm.r._stream import set_seed

__all__ = [
    "arima_sim",
    "cbind",
    "embed",
    "function",
    "matrix",
    "optim",
    "rStable",
    "rbeta",
    "rbind",
    "rbinom",
    "rcauchy",
    "rchisq",
    "rexp",
    "rgamma",
    "rlnorm",
    "rlogis",
    "rmvnorm",
    "rnorm",
    "rpois",
    "rstable",
    "rt",
    "runif",
    "rweibull",
    "sample",
    "sd",
    "set_seed",
    "source",
    "var",
]
