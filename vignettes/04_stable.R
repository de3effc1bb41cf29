# %% Moments
library(gmm)
library(car)

moments_at <- function(tau) function(theta, v) {
  model <- charStable(theta, tau, 1)
  gap <- sweep(exp(1i * outer(v, tau)), 2, model)
  cbind(Im(gap), Re(gap))
}
g <- moments_at(seq(1, 5, length.out = 10))

rStable <- function(n, a, b, scale, location) {
  u <- pi * (runif(n) - 1 / 2)
  w <- -log(runif(n))
  skew <- b * tan(pi * a / 2)
  turn <- a * u + atan(skew)
  x <- sin(turn) * (sqrt(1 + skew^2) / cos(u))^(1 / a) *
    (cos(u - turn) / w)^(1 / a - 1)
  scale * (x - skew) + location
}

set.seed(29)
v <- rStable(500, 1.5, 0.5, 1, 0)
t0 <- c(2, 0, sd(v) / sqrt(2), 0)

# %% Without bounds
failed <- suppressWarnings(gmm(g, v, t0))
summary(failed)

# %% Within bounds
low <- c(0, -1, 0, -Inf)
up <- c(2, 1, Inf, Inf)
fit <- gmm(g, v, t0, optfct = "nlminb", lower = low, upper = up)
summary(fit)

# %% Fifteen points
g15 <- moments_at(seq(1, 5, length.out = 15))
fit <- gmm(g15, v, t0, optfct = "nlminb", lower = low, upper = up)
summary(fit)

# %% Stock returns
data(Finance)
v <- Finance[1:500, "MAT"]
t0 <- c(2, 0, sd(v) / sqrt(2), 0)
fit <- gmm(g, v, t0, optfct = "nlminb", lower = low, upper = up)
summary(fit)
linearHypothesis(fit, c(1, 0, 0, 0), 2)
