"""From R's covariance arguments to a recipe for S."""

from collections.abc import Mapping

from pygmm._arguments.bandwidths import RULES, bwAndrews
from pygmm._arguments.hac import HacOptions, check_together, read_hac_options
from pygmm._covariance import (
    Clustered,
    Clusters,
    CondHom,
    Covariance,
    Hac,
    Iid,
    Mds,
    Periods,
    TimedHac,
)
from pygmm._covariance.bandwidths import Rule
from pygmm._covariance.user_rule import UserRule
from pygmm._errors import GmmError, listing, warn
from pygmm._rargs import flag, positive_number
from pygmm._typing import Indices

# Under "TrueFixed" the errors need no S, but the convergence checks do.
_UNCORRELATED = {"MDS": Mds, "TrueFixed": Mds, "iid": Iid, "CondHom": CondHom}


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
    periods: Periods | None = None,
    typed: str | None = None,
) -> Covariance:
    """The recipe for `vcov`, which is "HAC", "MDS", "iid", "CondHom", "TrueFixed" or "cluster".

    `typed` is the value that the user gave, where that was another.
    """
    options = read_hac_options(kernel, approx, prewhite, ar_method)
    hac = Hac(
        bandwidth=_read_bandwidth(bw, options),
        tol=_read_tol(tol),
        centered=flag("centeredVcov", centered),
        **options._asdict(),
    )
    if clusters and vcov != "cluster":
        raise GmmError(f"cluster={listing(clusters)} cannot be combined with vcov='{vcov}'.")
    if vcov == "HAC":
        check_together(options, hac.bandwidth)
        return TimedHac.of(hac, periods) if periods else hac
    _warn_of_hac_options(hac, typed or vcov)
    if vcov != "cluster":
        return _UNCORRELATED[vcov](hac.centered)
    if not clusters:
        raise GmmError("vcov='cluster' needs cluster=, which says what cluster each row is in.")
    return Clustered(Clusters(tuple(clusters.values()), tuple(clusters)), hac.centered)


def _read_bandwidth(bw: object, options: HacOptions) -> Rule | float:
    for function, rule in RULES.items():
        if bw is function:
            return rule
    if callable(bw):
        return UserRule.offering(bw, **options._asdict() | {"kernel": options.kernel.name})
    if isinstance(bw, str):
        rules = ", ".join(function.__name__ for function in RULES)
        raise GmmError(f"bw must be a number or a function ({rules}), not the string {bw!r}.")
    return positive_number("bw", bw)


def _read_tol(tol: object) -> float:
    number = positive_number("tol", tol, or_zero=True)
    if number >= 1:
        raise GmmError(f"tol must be below 1, the largest weight that a kernel gives, not {tol}.")
    return number


def _warn_of_hac_options(hac: Hac, vcov: str) -> None:
    default = Hac()
    changed = {
        "kernel": hac.kernel != default.kernel,
        "bw": hac.bandwidth != default.bandwidth,
        # Asking for no prewhitening is asking for what these covariances do.
        "prewhite": hac.prewhite not in (0, default.prewhite),
        "ar_method": hac.ar_method != default.ar_method,
        "approx": hac.approx != default.approx,
        "tol": hac.tol != default.tol,
    }
    if idle := [name for name, differs in changed.items() if differs]:
        warn(
            f"{listing(idle)} {'has' if len(idle) == 1 else 'have'} no effect with vcov='{vcov}', "
            "only with vcov='HAC'."
        )
