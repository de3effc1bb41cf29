# %% [markdown]
# # Investment in a panel of firms
#
# Grunfeld (1958) explained the investment of ten firms over twenty years by their market value and
# their capital. Firms differ in lasting ways that the data do not show. Fixed effects remove those
# differences by comparing each firm with its own average.

# %% Fixed effects
import matplotlib.pyplot as plt

import pygmm as pg

firms = pg.data("Grunfeld")
invest = "inv ~ value + capital"
index = ("firm", "year")
within = pg.panel(invest, data=firms, index=index, model="within")
print(pg.summary(within).coefficients.iloc[:, :3])

# %% [markdown]
# ## Errors clustered by firm
#
# A firm's shocks persist, which the classical errors ignore. Clustering nearly triples that of
# capital, though ten clusters make it a rough estimate.

# %% Clustered errors
clustered = pg.panel(
    invest,
    data=firms,
    index=index,
    model="within",
    vcov="cluster",
)
print(clustered.bse.to_frame("error"))

# %% [markdown]
# ## Random effects
#
# If the firm effects are uncorrelated with the regressors, the differences between firms are
# informative too. Hausman's test compares the two estimates, and finds no conflict.

# %% Random effects
random = pg.panel(invest, data=firms, index=index, model="random")
print(random.params.to_frame("estimate"))

test = pg.hausman_test(within, random)
print(f"Hausman {test.statistic:.4f}, p-value {test.pvalue:.4f}")

# %% A table
pooled = pg.panel(invest, data=firms, index=index, model="pooling")
fits = {
    "Pooled": pooled,
    "Within": within,
    "Clustered": clustered,
    "Random": random,
}
print(pg.compare(fits))

# %% The slopes by each estimator
pg.plot_coefficients(fits, ["value", "capital"])
plt.show()
