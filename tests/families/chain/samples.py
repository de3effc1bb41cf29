"""Data with an endogenous price, and the sandwich of equations that are stacked by hand."""

import numpy as np
import pandas as pd

import pygmm as pg


def market(n=300, seed=0):
    rng = np.random.default_rng(seed)
    cost, tax, size, v, e = rng.standard_normal((5, n))
    price = cost + 0.5 * tax + 0.3 * size + v
    columns = {"cost": cost, "tax": tax, "size": size, "price": price, "shop": np.arange(n) // 5}
    sales = rng.poisson(np.exp(1 - 0.4 * price + 0.2 * size + 0.4 * v))
    return pd.DataFrame({**columns, "sales": sales, "y": 1 - price + size + 2 * v + e})


def control_function(d, **options):
    def second(a):
        return pg.glm("sales ~ price + size + v", "poisson", d.assign(v=pg.residuals(a)))

    return pg.chain(pg.lm("price ~ cost + size", d), second, **options)


def control_function_moments(theta, d):
    one = np.ones(len(d))
    z = np.column_stack([one, d.cost, d["size"]])
    v = d.price.to_numpy() - z @ theta[:3]
    x = np.column_stack([one, d.price, d["size"], v])
    return np.hstack([z * v[:, None], x * (d.sales.to_numpy() - np.exp(x @ theta[3:]))[:, None]])


def by_hand(moments, theta, h=1e-6):
    """G⁻¹ S G⁻ᵀ / n, with no code of the package."""
    theta = np.asarray(theta)
    steps = np.diag(h * np.maximum(np.abs(theta), 1e-2))
    slopes = [(moments(theta + s) - moments(theta - s)).mean(0) / (2 * s.sum()) for s in steps]
    rows = np.linalg.solve(np.transpose(slopes), moments(theta).T)
    return np.cov(rows, bias=True) / rows.shape[1]
