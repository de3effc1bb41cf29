# %% [markdown]
# # Who works? A probit
#
# Maximum likelihood is the method of moments on the scores: at the estimates, they average zero.
# Here the probability that a married woman works for pay is the normal distribution function of a
# linear index. The data are Mroz's (1987) 753 women from the Panel Study of Income Dynamics.

# %% Estimation
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pygmm as pg

women = pg.data("PSID1976")
works = "participation ~ education + age + youngkids + oldkids"
fit = pg.probit(works, women)
print(pg.summary(fit).coefficients)

# %% [markdown]
# ## Do children matter?
#
# The Wald test needs only this fit, and the likelihood ratio a second one without the children.
# They are equivalent in large samples, and both reject.

# %% Two tests
no_children = ["youngkids = 0", "oldkids = 0"]
wald = pg.wald_test(fit, no_children)
ratio = pg.lr_test(fit, no_children)
print(f"Wald {wald.statistic:.4f}, LR {ratio.statistic:.4f}")

# %% [markdown]
# ## Probabilities
#
# Coefficients move the index, so their effect on the probability depends on where it starts. Here
# it is for a woman of 35 with twelve years of school, and none, one or two children under six.

# %% Probabilities
woman = {"education": 12, "age": 35, "oldkids": 0}
cases = pd.DataFrame(woman | {"youngkids": [0, 1, 2]})
print(*pg.predict(fit, cases).round(5))

# %% The probability of working by years of school
fig, ax = plt.subplots(figsize=(6, 4), layout="tight")
years = np.arange(5, 18)
for kids in range(3):
    cases = pd.DataFrame(woman | {"education": years, "youngkids": kids})
    ax.plot(years, pg.predict(fit, cases), label=kids)
ax.set(xlabel="Years of school", ylabel="Probability of working")
ax.legend(title="Children under six")
plt.show()
