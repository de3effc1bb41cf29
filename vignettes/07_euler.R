# %% Data
library(gmm)
library(car)

data(USMacroG, package = "AER")
us <- as.data.frame(USMacroG)
shift <- function(v) c(NA, head(v, -1))
c <- us$consumption / us$population
G <- c / shift(c)
R <- (1 + shift(us$tbill) / 400) * shift(us$cpi) / us$cpi
x <- cbind(G, R, shift(G), shift(R))[-(1:2), ]

euler <- function(theta, x) {
  surprise <- theta[1] * x[, 2] / x[, 1]^theta[2] - 1
  surprise * cbind(1, x[, 3], x[, 4])
}

# %% Estimation
t0 <- c(beta = 1, gamma = 1)
tight <- list(reltol = 1e-14)
fit <- gmm(euler, x, t0, type = "iterative", vcov = "MDS",
           control = tight)
summary(fit)

# %% Logarithmic utility
linearHypothesis(fit, "gamma = 1")
