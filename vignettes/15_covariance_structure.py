# %% [markdown]
# # A covariance structure
#
# How much of the difference between firms' wages is permanent? Let a firm's log wage be the sum of
# a fixed effect and an AR(1). Then the covariance of two years that lie s apart is
# `permanent + transitory * rho^s`. Minimum distance brings that close to the 15 sample variances
# and covariances of five years. The data are the 140 UK firms of Arellano and Bond (1991).

# %% The covariances
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pygmm as pg

firms = pg.data("EmplUK").query("1978 <= year <= 1982")
wages = np.log(firms.pivot(index="firm", columns="year", values="wage"))
gaps = (wages - wages.mean()).to_numpy()
first, second = np.triu_indices(5)
products = gaps[:, first] * gaps[:, second]
names = [f"{1978 + s}, {1978 + t}" for s, t in zip(first, second, strict=True)]
covariances = pd.Series(products.mean(axis=0), names)
V = np.cov(products.T) / len(products)
print(covariances[:5].round(5).to_numpy())

# %% [markdown]
# ## The estimates
#
# The optimal weight is made of fourth moments, which 140 firms estimate poorly. So we weight each
# covariance by its own variance alone, and the errors are the sandwich.

# %% Minimum distance
lag = second - first


def structure(theta):
    permanent, transitory, rho = theta
    return permanent + transitory * rho**lag


start = {"permanent": 0.05, "transitory": 0.01, "rho": 0.5}
fit = pg.minimum_distance(structure, covariances, start, vcov=V, wmatrix="diagonal", nobs=140)
for name in start:
    print(f"{name} {fit.params[name]:.4f} ({fit.bse[name]:.4f})")

# %% [markdown]
# ## Does it fit?
#
# `specTest` is chi-squared under this weight too, and it rejects the model. The plot does not
# show why: each covariance is imprecise, but all err together, so their differences are precise.

# %% The test
test = pg.specTest(fit)
print(f"J {test.statistic:.2f} on {test.df} degrees of freedom")

# %% The share that is permanent, and the moments
print(pg.deltaMethod(fit, "permanent / (permanent + transitory)"))
pg.plot(fit)
plt.show()
