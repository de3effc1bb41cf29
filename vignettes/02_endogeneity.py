# %% [markdown]
# # An endogenous regressor
#
# In y = 0.3 x + e, the regressor shares a shock with the error, so least squares credits x with
# part of what e does. The variable r moves x and is independent of e. Any function of r is
# therefore an instrument, and we take its first three powers.
#
# The example is from Mirjana Veljović, *The generalized method of moments and its application in
# regression models* (in Serbian), master's thesis, Faculty of Mathematics, University of Belgrade,
# 2019, chapter 7.

# %% Data
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg
from pygmm.r import cbind, rmvnorm, rnorm, set_seed

set_seed(16)
sigma = [[1, 0.5], [0.5, 1]]
e, u = rmvnorm(200, sigma=sigma).T
r = rnorm(200)
x = np.exp(-(r**2)) + u
y = 0.3 * x + e
instr = cbind(r, r**2, r**3)

# %% [markdown]
# ## Two steps, and iteration
#
# A formula finds `x` and `y` among the caller's variables, as in R. With the intercept there are
# four moments for two coefficients, which leaves J two degrees of freedom.

# %% Two steps
fit = pg.gmm("y ~ x", instr)
print(pg.summary(fit))

# %% [markdown]
# Iteration updates the weight until the estimates settle. It has the same limiting distribution as
# two steps, and here it changes little.

# %% Iteration
iterated = pg.gmm("y ~ x", instr, type="iterative", crit=1e-7)
print(pg.summary(iterated))

# %% [markdown]
# ## Against least squares
#
# Least squares is GMM with the regressor as its own instrument. Its line follows the cloud most
# closely, as it must, and has more than twice the true slope.

# %% The lines of GMM and least squares, and the true line
ols = pg.gmm("y ~ x", x)
print(pg.coef(ols))

fig, ax = plt.subplots(figsize=(6, 4), layout="tight")
ax.plot(x, y, ".", color="grey")
ax.plot(x, pg.fitted(fit), label="GMM")
ax.plot(x, pg.fitted(ols), label="Least squares")
ax.plot(x, 0.3 * x, label="Truth")
ax.set(xlabel="x", ylabel="y")
ax.legend()
plt.show()
