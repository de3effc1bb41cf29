"""From n × q moments to S, the covariance of √n times their mean."""

from pygmm._covariance.base import Covariance, DegenerateMoments, LongRun, Moments
from pygmm._covariance.clustered import Clustered
from pygmm._covariance.dependence import Clusters, Dependence
from pygmm._covariance.hac import Hac
from pygmm._covariance.kernels import KERNELS, Kernel
from pygmm._covariance.periods import Periods
from pygmm._covariance.timed import TimedHac
from pygmm._covariance.uncorrelated import CondHom, Iid, Mds

__all__ = [
    "KERNELS",
    "Clustered",
    "Clusters",
    "CondHom",
    "Covariance",
    "DegenerateMoments",
    "Dependence",
    "Hac",
    "Iid",
    "Kernel",
    "LongRun",
    "Mds",
    "Moments",
    "Periods",
    "TimedHac",
]
