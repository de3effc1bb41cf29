# %% Data
library(gmm)
library(mvtnorm)

set.seed(16)
sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
shocks <- rmvnorm(200, sigma = sigma)
r <- rnorm(200)
x <- exp(-r^2) + shocks[, 2]
y <- 0.3 * x + shocks[, 1]
instr <- cbind(r, r^2, r^3)

# %% Two steps
fit <- gmm(y ~ x, instr)
summary(fit)

# %% Iteration
iterated <- gmm(y ~ x, instr, type = "iterative", crit = 1e-7)
summary(iterated)

# %% The lines of GMM and least squares, and the true line
ols <- gmm(y ~ x, x)
coef(ols)

plot(x, y, col = "grey")
lines(x, fitted(fit), col = 4)
lines(x, fitted(ols), col = 2)
lines(x, 0.3 * x, col = 3)
legend("topleft", c("GMM", "Least squares", "Truth"),
       col = c(4, 2, 3), lty = 1)
