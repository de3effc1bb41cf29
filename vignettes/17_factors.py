# %% [markdown]
# # Three factors and their prices
#
# [The CAPM](05_capm.md) was tested on five stocks by the intercepts of their regressions. Here
# twenty stocks over 4,012 days face the three factors of Fama and French, and the question is what
# each factor earns: whether stocks with larger betas have larger mean returns.

# %% Data
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pygmm as pg

days = pg.data("Finance")
excess = days.iloc[:, :20].sub(days["rf"], axis=0)
factors = days[["rm", "hml", "smb"]].assign(rm=days["rm"] - days["rf"])

# %% [markdown]
# ## Two passes
#
# The first regresses each stock on the factors over time, for its betas. The second regresses the
# mean returns on those betas, for the risk premia, in percent a day.

# %% Risk premia
fit = pg.factor_model(excess, factors)
print(fit.params)

# %% [markdown]
# The second regression's own standard errors would be wrong. Those of Fama and MacBeth allow for
# the correlation between stocks. Shanken's add that the betas are estimates, which matters little
# in daily data, where a premium is small beside its factor's volatility. The fit's own also allow
# for changing variances, serial correlation and mispriced stocks.

# %% Standard errors
types = {"Fama-MacBeth": "fama-macbeth", "Shanken": "shanken"}
errors = {name: np.diag(pg.vcov(fit, type)) ** 0.5 for name, type in types.items()}
print(pd.DataFrame(errors, fit.params.index).assign(HAC=fit.bse))

# %% [markdown]
# No premium is two standard errors from zero. The plot shows why: sixteen years do not fix the mean
# return of a single stock. The distances from the line are the pricing errors, and J does not
# reject that they are noise.

# %% Mean against predicted returns
fit.plot()
plt.show()

# %% Pricing errors
print(pg.specTest(fit))

# %% [markdown]
# ## Factors that are returns
#
# These factors are excess returns themselves, so each one's premium must be its own mean. The test
# of Gibbons, Ross and Shanken imposes that too.

# %% GRS test
print(f"F {fit.grs.statistic:.4f}, p-value {fit.grs.pvalue:.4f}")

# %% [markdown]
# ## Comparing models
#
# J cannot rank models, since each has its own weight, and a noisier model passes more easily. The
# distance of Hansen and Jagannathan weights all alike. Two more factors barely shorten it.

# %% Distances
gross = 1 + days.iloc[:, :21] / 100  # the stocks and the riskless rate
capm = pg.hj_distance(gross, factors["rm"])
three = pg.hj_distance(gross, factors)
print(f"{capm.distance:.5f} {three.distance:.5f}")

# %% Their p-values
print(f"{capm.pvalue:.4f} {three.pvalue:.4f}")
