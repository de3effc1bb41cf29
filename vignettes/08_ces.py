# %% [markdown]
# # A CES production function
#
# With a constant elasticity of substitution, log output is not linear in the parameters: the
# returns to scale `nu`, capital's weight `d`, and `rho`, which makes the elasticity 1/(1 + rho).
# Nonlinear least squares is the method of moments whose instruments are the derivatives of the
# regression function. The data are the primary metals industry of 27 US states, from Greene (2003),
# *Econometric Analysis*.

# %% Estimation
import matplotlib.pyplot as plt

import pygmm as pg

states = pg.data("SIC33")
ces = """log(output) ~ a - nu / rho *
    log(d * capital^-rho + (1 - d) * labor^-rho)"""
start = {"a": 1, "nu": 1, "rho": -1, "d": 0.1}
fit = pg.nls(ces, states, start)
print(pg.summary(fit).coefficients)

# %% [markdown]
# ## Constant returns to scale
#
# The data agree with `nu = 1`.

# %% Constant returns
test = pg.linearHypothesis(fit, "nu = 1")
print(f"Wald {test.statistic:.5f}, p-value {test.pvalue:.5f}")

# %% [markdown]
# ## What 27 states cannot tell
#
# The estimate of `rho` is below -1, which no convex technology allows, but its standard error is as
# large. The profile of the sum of squares in `nu` is the parabola that Wald intervals assume. That
# in `rho` is much flatter on the left, so even the wide Wald interval claims too much.

# %% The profiles in nu and rho
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="tight")
pg.plot_objective(fit, "nu", points=21, ax=left)
pg.plot_objective(fit, "rho", width=2.5, points=21, ax=right)
plt.show()
