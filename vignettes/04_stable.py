# %% [markdown]
# # A stable distribution
#
# A stable distribution has a tail index, a skewness, a scale and a location. Its density has no
# closed form, but its characteristic function has. Matching that to the sample's at ten points,
# in its real and imaginary parts, gives twenty moments.
#
# The example is from Mirjana Veljović, *The generalized method of moments and its application in
# regression models* (in Serbian), master's thesis, Faculty of Mathematics, University of Belgrade,
# 2019, chapter 7. It draws its sample with `rStable` of the package portes. The R script
# stands in for that with the formula of Chambers, Mallows and Stuck (1976).

# %% Moments
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg
from pygmm.r import cbind, rStable, sd, set_seed


def moments_at(tau):
    def g(theta, v):
        model = pg.charStable(theta, tau, 1)
        gap = np.exp(1j * np.outer(v, tau)) - model
        return cbind(gap.imag, gap.real)

    return g


g = moments_at(np.linspace(1, 5, 10))

set_seed(29)
v = rStable(500, 1.5, 0.5, 1, 0)
t0 = [2, 0, sd(v) / np.sqrt(2), 0]

# %% [markdown]
# ## A search that fails
#
# Started from a normal distribution and left without bounds, Nelder-Mead runs out of evaluations
# beside a tail index of 1, where this parametrisation is discontinuous. Both printouts reveal that
# by their convergence code and infinite errors. R warns of a singular covariance, which its script
# silences. Python's warning names the search as the cause.

# %% Without bounds
failed = pg.gmm(g, v, t0)
print(pg.summary(failed))

# %% [markdown]
# ## Within bounds
#
# Kept inside the parameter space, the search converges, and J does not reject. The two languages
# reach this minimum by different algorithms, so their counts and last digits differ.

# %% Within bounds
low = [0, -1, 0, -np.inf]
up = [2, 1, np.inf, np.inf]
fit = pg.gmm(g, v, t0, optfct="nlminb", lower=low, upper=up)
print(pg.summary(fit))

# %% The fitted and empirical characteristic functions
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="tight", sharey=True)
tau = np.linspace(0, 5, 61)
pg.plot_characteristic(failed, v, tau, pm=1, ax=left)
pg.plot_characteristic(fit, v, tau, pm=1, ax=right)
left.set_title("Without bounds")
right.set_title("Within bounds")
plt.show()

# %% [markdown]
# With fifteen points J rejects, although the model is true. Neighbouring points say nearly the same
# thing, and 500 draws are few for a weight matrix of 30 such moments.

# %% Fifteen points
g15 = moments_at(np.linspace(1, 5, 15))
fit = pg.gmm(g15, v, t0, optfct="nlminb", lower=low, upper=up)
print(pg.summary(fit))

# %% [markdown]
# ## Stock returns
#
# A stable distribution fits 500 daily returns of Mattel. The normal distribution is the case of a
# tail index of 2, which the Wald test rejects. That value lies on the boundary, so the chi-squared
# p-value is only a guide.

# %% Stock returns
v = pg.data("Finance")["MAT"].to_numpy()[:500]
t0 = [2, 0, sd(v) / np.sqrt(2), 0]
fit = pg.gmm(g, v, t0, optfct="nlminb", lower=low, upper=up)
print(pg.summary(fit))
print(pg.linearHypothesis(fit, [1, 0, 0, 0], 2))
