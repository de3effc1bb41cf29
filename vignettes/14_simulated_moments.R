# %% The auxiliary model
simulate <- function(theta) {
  shocks <- rnorm(501)
  shocks[-1] + theta * shocks[-501]
}
auxiliary <- function(y) {
  lags <- embed(y, 3)
  unname(coef(lm(lags[, 1] ~ 0 + lags[, 2:3])))
}
set.seed(14)
y <- simulate(0.5)
cat(round(auxiliary(y), 6), "\n")

# %% Indirect inference
observed <- auxiliary(y)
distance <- function(theta) {
  simulated <- sapply(0:2, function(stream) {
    set.seed(1e9 + stream)
    auxiliary(simulate(theta))
  })
  sum((observed - rowMeans(simulated))^2)
}
cat(sprintf("%.4f\n", optimize(distance, c(0, 0.9), tol = 1e-6)$minimum))
