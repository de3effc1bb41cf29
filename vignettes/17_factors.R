# %% Data
library(gmm)

data(Finance)
excess <- as.matrix(Finance[, 1:20] - Finance$rf)
factors <- with(Finance, cbind(rm = rm - rf, hml, smb))

# %% Risk premia
first <- lm(excess ~ factors)
betas <- t(coef(first)[-1, ])
coef(lm(colMeans(excess) ~ betas - 1))

# %% GRS test
grs <- anova(first, lm(excess ~ factors - 1))
cat(sprintf("F %.4f, p-value %.4f\n",
            grs[2, "approx F"], grs[2, "Pr(>F)"]))

# %% Distances
gross <- 1 + as.matrix(Finance[, 1:21]) / 100
root <- chol(crossprod(gross) / nrow(gross))
distance <- function(f) {
  slopes <- crossprod(gross, cbind(1, f)) / nrow(gross)
  both <- solve(t(root), cbind(1, slopes))
  sqrt(deviance(lm(both[, 1] ~ both[, -1] - 1)))
}
cat(sprintf("%.5f", c(distance(factors[, "rm"]),
                      distance(factors))), "\n")
