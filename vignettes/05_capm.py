# %% [markdown]
# # The CAPM
#
# In the capital asset pricing model, a stock earns more than the risk-free rate only by its
# exposure to the market. Regressions of excess returns on the market's should then have no
# intercepts. We test that jointly for five stocks over 200 days.
#
# The example is from Mirjana Veljović, *The generalized method of moments and its application in
# regression models* (in Serbian), master's thesis, Faculty of Mathematics, University of Belgrade,
# 2019, chapter 7.

# %% Data
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg
from pygmm.r import cbind

days = pg.data("Finance").iloc[:200]
y = days.iloc[:, :5].sub(days["rf"], axis=0)
market = days["rm"] - days["rf"]

# %% [markdown]
# ## Five equations at once
#
# A matrix on the left gives an equation for each column. With the regressor as its own instrument,
# the estimates are those of least squares and J is zero but for rounding. What GMM adds is a joint
# covariance that allows for heteroskedasticity and serial correlation.

# %% Estimation
fit = pg.gmm("y ~ market", market)
print(pg.summary(fit))

# %% Intercepts and betas with their intervals
pg.plot_coefficients(fit)
plt.show()

# %% [markdown]
# ## Two tests of the intercepts
#
# The Wald test asks whether the five estimated intercepts are far from zero.

# %% Wald test
R = np.eye(5, 10)
print(pg.linearHypothesis(fit, R, np.zeros(5)))

# %% [markdown]
# Alternatively, drop the intercepts but keep the constant as an instrument. The five moments to
# spare then state the CAPM, and J tests it. The statistics nearly coincide, and neither rejects.

# %% J test
restricted = pg.gmm("y ~ market - 1", cbind(1, market))
print(pg.specTest(restricted))
