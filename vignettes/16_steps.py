# %% [markdown]
# # Errors after an earlier step
#
# Many estimators come in steps: one fit makes a regressor or a weight for the next. The second
# fit takes that as data, so its standard errors are wrong. Stacked, the steps' equations are one
# GMM estimator, whose sandwich is right (Newey 1984). `chain` does the stacking: each later step is
# a function of the earlier fits. The R script writes the stack out by hand.
#
# ## A control function
#
# Schooling may be correlated with what else determines a woman's wage. Its residual from a
# regression on her parents' schooling stands in for that part (Mroz's 1987 data).

# %% A control function
import numpy as np
from scipy.stats import norm

import pygmm as pg


def show(fit, term):
    print(f"{fit.params[term]:.4f} with error {fit.bse[term]:.4f}", end=", ")
    print(f"uncorrected {fit.steps[-1].bse[term]:.4f}")


women = pg.data("PSID1976")
paid = women[women.wage > 0]
schooling = pg.lm("education ~ meducation + feducation", paid)


def wages(first):
    rows = paid.assign(v=pg.residuals(first))
    return pg.glm("wage ~ education + v", "poisson", rows, vcov="sandwich")


show(pg.chain(schooling, wages), "education")

# %% [markdown]
# ## Heckman's two steps
#
# Wages are seen only for the 428 of 753 women who work. A probit for working gives the inverse
# Mills ratio, which corrects the wage equation for that selection (Heckman 1979). The steps use
# different rows, and `chain` matches them by their labels.

# %% Heckman's two steps
works = pg.probit("participation ~ education + age + youngkids", women)


def selected_wages(first):
    rows = women.assign(mills=norm.pdf(first.x @ first.params) / pg.fitted(first))
    return pg.lm("log(wage) ~ education + mills", rows, subset="wage > 0")


show(pg.chain(works, selected_wages), "mills")

# %% [markdown]
# ## Propensity weights
#
# Did job training raise earnings, in thousands of dollars? Each person is weighted by the inverse
# of the estimated chance of the treatment that he got. Here the right error is the smaller one:
# estimating the chances removes the groups' accidental imbalance.

# %% Propensity weights
men = pg.data("nsw").eval("y = re78 / 1000")
chances = pg.glm("treat ~ age + ed + I(re75 / 1000)", "binomial", men)


def effect(first):
    p = pg.fitted(first)
    terms = men.y * np.where(men.treat == 1, 1 / p, -1 / (1 - p))
    return pg.lm("term ~ 1", men.assign(term=terms))


show(pg.chain(chances, effect), "(Intercept)")
