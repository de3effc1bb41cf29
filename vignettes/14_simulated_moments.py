# %% [markdown]
# # Indirect inference and simulated moments
#
# Some models are easy to simulate and have no formula for their moments. We can still choose the
# parameters at which simulated data look like the real ones. Indirect inference compares them by
# the coefficients of an auxiliary model, which need not be true. Here the true model is an MA(1)
# with coefficient 0.5, and the auxiliary one an AR(2).

# %% The auxiliary model
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg
from pygmm.r import rnorm, set_seed


def simulate(theta, rng=None):
    shocks = rnorm(501)
    return shocks[1:] + theta[0] * shocks[:-1]


def auxiliary(y):
    lags = {"y": y[2:], "lag1": y[1:-1], "lag2": y[:-2]}
    return pg.lm("y ~ 0 + lag1 + lag2", lags)


set_seed(14)
y = simulate([0.5])
print(auxiliary(y).params.round(6).to_numpy())

# %% [markdown]
# ## Matching its coefficients
#
# Each simulated data set has a stream of random numbers that starts afresh at every `theta`, so the
# distance does not jitter. This simulator draws from R's generator, which lets R reach the same
# estimate by hand. The identity weight keeps that short; the default is the optimal one.

# %% Indirect inference
options = {"nsim": 3, "wmatrix": "ident", "vcov_nsim": 50}
fit = pg.smm(simulate, auxiliary, y, {"ma": 0}, **options)
print(f"{fit.params['ma']:.4f}")

# %% [markdown]
# The standard error takes more. The auxiliary model's own errors cannot be trusted, so the
# covariance of its coefficients comes from further simulations: 50 here, for speed, and 500
# by default. And the three simulated data sets
# add a third to the variance.

# %% Its error and test
print(fit.tidy().round(3))
print(f"J {pg.specTest(fit).statistic:.2f} on {fit.df} degree of freedom")

# %% [markdown]
# ## Discrete choices
#
# A married woman works if her gain from it, which has a normal shock, is positive. We match the
# share who work, and its products with schooling and young children, among the 753 women of Mroz
# (1987). The simulated choices are 0 or 1, so the objective is a step function, and `smm` takes its
# slopes over windows. It also notices that every data set shares the regressors.

# %% Simulated choices
women = pg.data("PSID1976")
works = np.where(women.participation == "yes", 1.0, 0.0)
school, young = women.education.to_numpy() - 12, women.youngkids.to_numpy()


def choose(theta, rng):
    gain = theta[0] + theta[1] * school + theta[2] * young
    return 1.0 * (gain + rng.standard_normal(len(works)) > 0)


def shares(works):
    return {
        "work": works,
        "work * school": works * school,
        "work * young": works * young,
        "work * college": works * (school >= 4),
        "work * mother": works * (young > 0),
    }


start = {"(Intercept)": 0, "school": 0, "young": 0}
choices = pg.smm(choose, shares, works, start, nsim=3, vcov="MDS")
exact = pg.probit("works ~ school + young")
print(pg.compare({"simulated": choices, "probit": exact}, digits=2))

# %% [markdown]
# This model has a likelihood too, so we can see what simulation costs: errors that are a little
# wider. The plot sets each moment of the data, with its interval, beside the model's.

# %% The moments
pg.plot(choices)
plt.show()
