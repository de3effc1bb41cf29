# %% Data
library(systemfit)

data(Electricity1970, package = "AER")
firms <- transform(Electricity1970,
                   pl = log(labor / fuel),
                   pk = log(capital / fuel))
shares <- list(
  labor = laborshare ~ pl + pk + log(output),
  capital = capitalshare ~ pl + pk + log(output))

# %% Symmetry
symmetry <- "labor_pk = capital_pl"
fit <- systemfit(shares, "SUR", data = firms,
                 restrict.matrix = symmetry,
                 methodResidCov = "noDfCor",
                 residCovRestricted = FALSE)
data.frame(estimate = coef(fit))

# %% Substitution
both <- mean(firms$laborshare) * mean(firms$capitalshare)
cat("Elasticity:", 1 + coef(fit)[["labor_pk"]] / both)
