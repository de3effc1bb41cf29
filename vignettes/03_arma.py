# %% [markdown]
# # The AR part of an ARMA process
#
# The series has two autoregressive coefficients, 0.6 and 0.1, and an error that is a moving average
# of order two. That error overlaps with the first two lags of the series, but not with the third
# or any later one. Lags three to five can thus serve as instruments, and the moving average need
# never be estimated.
#
# The example is from Mirjana Veljović, *The generalized method of moments and its application in
# regression models* (in Serbian), master's thesis, Faculty of Mathematics, University of Belgrade,
# 2019, chapter 7.

# %% Data
import matplotlib.pyplot as plt

import pygmm as pg
from pygmm.r import arima_sim, embed, set_seed

set_seed(28)
arma = {"ar": [0.6, 0.1], "ma": [0.4, 0.2]}
x = arima_sim(arma, 200)
xn = embed(x, 6)  # x and its first five lags

# %% [markdown]
# ## Estimation
#
# The moments are serially correlated, which is what the default HAC covariance is for. Inside a
# formula, columns count from 1 as in R. Outside it, they count from 0.

# %% Estimation
instr = xn[:, 3:6]
fit = pg.gmm("xn[, 1] ~ xn[, 2] + xn[, 3]", instr)
print(pg.summary(fit))

# %% [markdown]
# ## Diagnostics
#
# The residuals are close to normal, and the fitted values track the series.

# %% Residuals, their quantiles, and the fitted series
pg.plot(fit)
plt.show()
