# %% [markdown]
# # Translog cost shares
#
# With a translog cost function, each input's share of cost is linear in the logs of prices and
# output. The three shares sum to one, so we drop fuel's equation and measure prices relative to
# fuel's, which also imposes homogeneity. The data are 158 US electricity producers in 1970, from
# Christensen and Greene (1976).

# %% Data
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg

firms = pg.data("Electricity1970")
firms["pl"] = np.log(firms["labor"] / firms["fuel"])
firms["pk"] = np.log(firms["capital"] / firms["fuel"])
shares = {
    "labor": "laborshare ~ pl + pk + log(output)",
    "capital": "capitalshare ~ pl + pk + log(output)",
}

# %% [markdown]
# ## Symmetry
#
# The price coefficients are second derivatives of one function, so capital's price must act on
# labour's share as labour's price acts on capital's. With the same regressors in both equations,
# this restriction is all that separates SUR from least squares.

# %% Symmetry
symmetry = "labor_pk = capital_pl"
fit = pg.sur(shares, data=firms, restrict=symmetry)
print(fit.params.to_frame("estimate"))

# %% [markdown]
# The restriction leaves one moment to spare, so J tests symmetry. On these data it rejects.

# %% With and without
free = pg.sur(shares, data=firms)
fits = {"Free": free, "Symmetric": fit}
print(pg.compare(fits))

# %% The price coefficients with and without symmetry
prices = ["labor_pl", "labor_pk", "capital_pl", "capital_pk"]
pg.plot_coefficients(fits, prices)
plt.show()

# %% [markdown]
# ## Substitution
#
# Allen's elasticity of substitution between labour and capital, at the mean shares. It would be one
# for a Cobb-Douglas technology.

# %% Substitution
both = firms["laborshare"].mean() * firms["capitalshare"].mean()
allen = 1 + fit.params["labor_pk"] / both
print("Elasticity:", round(allen, 6))
