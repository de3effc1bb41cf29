# %% Estimation
data(SIC33, package = "AER")
ces <- log(output) ~ a - nu / rho *
  log(d * capital^-rho + (1 - d) * labor^-rho)
start <- c(a = 1, nu = 1, rho = -1, d = 0.1)
fit <- nls(ces, SIC33, start)
coef(summary(fit))

# %% Constant returns
test <- car::linearHypothesis(fit, "nu = 1")
cat(sprintf("Wald %.5f, p-value %.5f", test$Chisq[2], test$`Pr(>Chisq)`[2]))
