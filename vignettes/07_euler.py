# %% [markdown]
# # The consumption Euler equation
#
# A consumer with the discount factor `beta` and relative risk aversion `gamma` saves until
# `beta * R / G^gamma` is expected to equal one, where R is the gross real return and G the gross
# growth of consumption. Whatever was known beforehand must be uncorrelated with the surprise, so
# lags are instruments (Hansen and Singleton 1982). No distribution is assumed, and the model need
# not be solved.
#
# The data are quarterly for the United States from 1950 to 2000, from Greene (2003), *Econometric
# Analysis*. The asset is the Treasury bill.

# %% Data
import matplotlib.pyplot as plt

import pygmm as pg
from pygmm.r import cbind

us = pg.data("USMacroG")
c = us["consumption"] / us["population"]
G = c / c.shift()
R = (1 + us["tbill"].shift() / 400) * us["cpi"].shift() / us["cpi"]
x = cbind(G, R, G.shift(), R.shift())[2:]


def euler(theta, x):
    beta, gamma = theta
    G, R, last_G, last_R = x.T
    surprise = beta * R / G**gamma - 1
    return surprise[:, None] * cbind(1, last_G, last_R)


# %% [markdown]
# ## Estimation
#
# The surprises cannot be forecast, so they are serially uncorrelated and `vcov="MDS"` fits. The
# three moments are nearly collinear, so the first step's criterion is almost flat in one direction.
# A tight tolerance keeps the search going there, and iteration removes the first step's influence.

# %% Estimation
t0 = {"beta": 1, "gamma": 1}
tight = {"reltol": 1e-14}
fit = pg.gmm(euler, x, t0, type="iterative", vcov="MDS", control=tight)
print(pg.summary(fit))

# %% [markdown]
# The criterion is a narrow valley. Higher risk aversion makes growth a reason to borrow, and more
# patience offsets that, so the data say much more about a combination of the two than about either.

# %% The criterion in both parameters, and its profile in gamma
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
pg.plot_objective(fit, ax=left)
pg.plot_objective(fit, "gamma", ax=right)
plt.show()

# %% [markdown]
# ## Logarithmic utility
#
# It is the case `gamma = 1`, which the data do not reject.

# %% Logarithmic utility
print(pg.linearHypothesis(fit, "gamma = 1"))
