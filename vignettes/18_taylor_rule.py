# %% [markdown]
# # A forward-looking Taylor rule
#
# Clarida, Galí and Gertler (2000) took the Federal Reserve to move its interest rate gradually,
# towards a target that rises with the inflation that it expects. Expectations are not observed, but
# the error of a rational forecast is uncorrelated with all that was known when it was made. So
# actual future inflation can stand in for them, with the past as its instrument.

# %% Data
import matplotlib.pyplot as plt
import numpy as np

import pygmm as pg

us = pg.data("USMacroG")
us["yearly"] = 100 * np.log(us["cpi"]).diff(4)
us = us.loc["1951Q1":]

# %% [markdown]
# ## The rule
#
# With `index`, `lag` and `lead` go by quarter. Forecasts of a year's inflation overlap, so their
# errors are correlated, and the weight has four lags.

# %% Estimation
rule = "tbill ~ lead(yearly, 4) + unemp + lag(tbill)"
known = "~ lag(inflation, 1:2) + lag(unemp, 1:2) + lag(tbill)"
hac = {"kernel": "Bartlett", "bw": 5, "prewhite": 0}
fit = pg.gmm(rule, known, data=us, index="quarter", **hac)
print(pg.summary(fit).coefficients.iloc[:, :2])
j = pg.specTest(fit)
print(f"J {j.statistic:.4f}, p-value {j.pvalue:.4f}")

# %% [markdown]
# J rejects. Inflation is hard to forecast, so the instruments may be weak, and J misleading. The
# set of Anderson and Rubin is valid in that case too. It is empty: no response to inflation fits
# these fifty years.


# %% The robust set
def newey_west(regression):
    return pg.NeweyWest(regression, lag=4, prewhite=False)


print(pg.anderson_rubin(fit, "lead(yearly, 4)", vcov=newey_west))

# %% [markdown]
# ## A break
#
# Perhaps there was more than one rule. Told nothing of history, the test puts the likeliest break a
# year after Paul Volcker took the chair in August 1979. Once the search over dates is allowed
# for, its p-value is 0.07, so this is a hint and no proof.

# %% The test
test = pg.stability_test(fit)
print(test)

# %% The Wald statistic at each date
test.plot()
plt.show()

# %% [markdown]
# ## Before and after
#
# A rule steadies inflation only if the rate in the end rises by more than inflation does. That
# response is the coefficient of inflation, over one less that of the lagged rate. It is below one
# before the break and far above it after, and J rejects neither rule at 5%.

# %% Two rules
response = "`lead(yearly, 4)` / (1 - `lag(tbill)`)"
early = us.index <= test.date
for name, rows in {"Before": early, "After": ~early}.items():
    part = pg.update(fit, subset=rows)
    long_run = pg.deltaMethod(part, response)
    print(
        f"{name}: {long_run.estimate:.4f} ({long_run.se:.4f}),",
        f"J's p-value {pg.specTest(part).pvalue:.4f}",
    )
