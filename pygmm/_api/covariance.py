"""From R's covariance arguments to a recipe for S."""

from collections.abc import Mapping

from pygmm._api.arguments import choice, flag, positive_number, whole_number
from pygmm._api.bandwidths import RULES, bwAndrews
from pygmm._covariance import KERNELS, Clustered, Covariance, Hac, Iid, Mds
from pygmm._typing import Indices


def read_covariance(
    vcov: str,
    *,
    kernel: object = "Quadratic Spectral",
    bw: object = bwAndrews,
    prewhite: object = 1,
    ar_method: object = "ols",
    approx: object = "AR(1)",
    tol: object = 1e-7,
    centered: object = True,
    clusters: Mapping[str, Indices] | None = None,
) -> Covariance:
    """The recipe for `vcov`, which is "HAC", "MDS", "iid" or "cluster"."""
    centered = flag("centeredVcov", centered)
    if vcov == "cluster":
        return Clustered(tuple(clusters.values()), tuple(clusters), centered)
    if vcov != "HAC":
        return {"MDS": Mds, "iid": Iid}[vcov](centered)
    return Hac(
        KERNELS[choice("kernel", kernel, tuple(KERNELS))],
        RULES[bw] if callable(bw) else positive_number("bw", bw),
        whole_number("prewhite", prewhite),
        choice("ar_method", ar_method, ["ols"]),
        choice("approx", approx, ["AR(1)"]),
        positive_number("tol", tol, or_zero=True),
        centered,
    )
