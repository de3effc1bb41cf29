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
# Wilks' lambda for the intercepts, which has an exact F.
without <- lm(excess ~ factors - 1)
wilks <- det(crossprod(residuals(first))) /
  det(crossprod(residuals(without)))
df2 <- nrow(excess) - ncol(excess) - ncol(factors)
grs <- (1 / wilks - 1) * df2 / ncol(excess)
cat(sprintf("F %.4f, p-value %.4f\n", grs,
            pf(grs, ncol(excess), df2, lower.tail = FALSE)))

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
