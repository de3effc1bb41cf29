"""Plots that R's package lacks: intervals, the criterion, kernels, a characteristic function."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from pygmm._covariance import Kernel
from pygmm._report.canvas import GUIDE, plain
from pygmm._typing import Array, Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RISE = "Rise in the criterion"
_KERNEL_RANGE = 3  # bandwidths


def intervals(ax: "Axes", estimates: pd.DataFrame, terms: Names, level: float) -> None:
    models = list(estimates["model"].unique())
    spacing = 0.6 / len(models)
    handles = []
    for place, model in enumerate(models):
        rows = estimates[(estimates["model"] == model) & estimates["term"].isin(terms)]
        shift = spacing * (place - (len(models) - 1) / 2)
        heights = np.array([terms.index(term) for term in rows["term"]]) + shift
        handles += ax.plot(rows["estimate"].to_numpy(), heights, "o", color=f"C{place}")
        limits = rows[["conf.low", "conf.high"]].to_numpy()
        finite = np.isfinite(limits).all(axis=1)
        ax.hlines(heights[finite], *limits[finite].T, color=f"C{place}")
        for height in heights[~finite]:  # or the point would pass for one known exactly
            ax.axhline(height, color=f"C{place}", linestyle="--", linewidth=1)
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(terms)), [plain(term) for term in terms])
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel=f"Estimate and {_percent(level)} interval")
    if len(models) > 1:
        ax.legend(
            handles, [plain(model) for model in models], loc="upper left", bbox_to_anchor=(1, 1)
        )


def profile(
    ax: "Axes", name: str, grid: Array, rise: Array, estimate: float, error: float, level: float
) -> None:
    ax.plot(grid, rise, label="Profile")
    if np.isfinite(error):
        ax.plot(grid, ((grid - estimate) / error) ** 2, "--", label="Wald's parabola")
    ax.axhline(scipy.special.chdtri(1, 1 - level), label=f"χ²(1), {_percent(level)}", **GUIDE)
    ax.plot(estimate, 0, "o", color="black")
    ax.set(xlabel=plain(name), ylabel=_RISE)
    ax.legend()


def contours(
    ax: "Axes", names: Names, grids: list[Array], rise: Array, estimate: Array, level: float
) -> None:
    """Shaded at the square root of the rise, which spaces a quadratic's contours evenly."""
    critical = scipy.special.chdtri(2, 1 - level)
    depth = np.sqrt(np.maximum(rise.T, 0))
    steps = np.arange(7) * np.sqrt(critical) / 3
    shading = ax.contourf(*grids, depth, steps, cmap="Blues_r", extend="max", alpha=0.8)
    bar = ax.figure.colorbar(shading, ax=ax, label=_RISE)
    bar.set_ticks(list(steps), labels=[f"{step**2:.1f}" for step in steps])
    if np.nanmax(rise) > critical:
        ax.contour(*grids, depth, [np.sqrt(critical)], colors="C3")
        ax.plot([], [], color="C3", label=f"χ²(2), {_percent(level)}")
    ax.plot(*estimate, "o", color="white", markeredgecolor="black", label="Estimate")
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    ax.legend()


def kernel_weights(ax: "Axes", kernels: Iterable[Kernel], bandwidth: float | None) -> None:
    """The functions k(x), or for a bandwidth the weights of its lags."""
    if bandwidth is None:
        x = np.linspace(0, _KERNEL_RANGE, 200 * _KERNEL_RANGE + 1)
    else:
        x = np.arange(np.ceil(_KERNEL_RANGE * bandwidth) + 1)
    scaled = x / (bandwidth or 1)
    for kernel in kernels:
        weights = np.where((scaled <= 1) | (kernel.reach is not None), kernel.weight(scaled), 0)
        ax.plot(x, weights, "-" if bandwidth is None else ".-", label=kernel.name)
    ax.axhline(0, **GUIDE)
    ax.set(xlabel="Lag / bandwidth" if bandwidth is None else "Lag", ylabel="Weight")
    ax.legend()


def characteristic(
    ax: "Axes", tau: Array, fitted: NDArray[np.complex128], empirical: NDArray[np.complex128]
) -> None:
    for colour, name, part in (("C0", "Real", np.real), ("C1", "Imaginary", np.imag)):
        ax.plot(tau, part(fitted), color=colour, label=f"{name}, fitted")
        ax.plot(tau, part(empirical), ".", color=colour, label=f"{name}, empirical")
    ax.axhline(0, **GUIDE)
    ax.set(xlabel="τ", ylabel="E exp(iτX)")
    ax.legend()


def _percent(level: float) -> str:
    return f"{100 * level:g}%"
