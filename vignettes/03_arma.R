# %% Data
library(gmm)

set.seed(28)
arma <- list(ar = c(0.6, 0.1), ma = c(0.4, 0.2))
x <- arima.sim(arma, 200)
xn <- embed(x, 6)  # x and its first five lags

# %% Estimation
instr <- xn[, 4:6]
fit <- gmm(xn[, 1] ~ xn[, 2] + xn[, 3], instr)
summary(fit)

# %% Residuals, their quantiles, and the fitted series
par(mfrow = c(1, 3))
plot(fit)
