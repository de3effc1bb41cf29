# %% Data
library(gmm)
library(car)

data(Finance)
days <- Finance[1:200, ]
y <- as.matrix(days[, 1:5] - days$rf)
market <- days$rm - days$rf

# %% Estimation
fit <- gmm(y ~ market, market)
summary(fit)

# %% Wald test
R <- diag(1, 5, 10)
linearHypothesis(fit, R, rep(0, 5))

# %% J test
restricted <- gmm(y ~ market - 1, cbind(1, market))
specTest(restricted)
