# %% A control function
# The sandwich of the stacked moments g, at the steps' estimates.
show <- function(g, first, last, term, own = vcov(last)) {
  theta <- c(coef(first), coef(last))
  G <- sapply(seq_along(theta), function(j) {
    h <- 1e-6 * (seq_along(theta) == j)
    colMeans(g(theta + h) - g(theta - h)) / 2e-6
  })
  rows <- solve(G, t(g(theta)))
  j <- length(coef(first)) + term
  cat(sprintf("%.4f with error %.4f, uncorrected %.4f\n", theta[j],
              sqrt(sum(rows[j, ]^2)) / ncol(rows), sqrt(own[term, term])))
}
data(PSID1976, package = "AER")
paid <- subset(PSID1976, wage > 0)
schooling <- lm(education ~ meducation + feducation, paid)
paid$v <- residuals(schooling)
wages <- glm(wage ~ education + v, quasipoisson, paid)
z <- model.matrix(schooling)
g <- function(theta) {
  v <- paid$education - c(z %*% theta[1:3])
  x <- cbind(1, paid$education, v)
  cbind(z * v, x * (paid$wage - exp(c(x %*% theta[4:6]))))
}
show(g, schooling, wages, 2, sandwich::sandwich(wages))

# %% Heckman's two steps
women <- PSID1976
works <- glm(participation ~ education + age + youngkids,
             binomial("probit"), women, epsilon = 1e-14)
women$mills <- dnorm(predict(works)) / fitted(works)
wages <- lm(log(wage) ~ education + mills, women, subset = wage > 0)
z <- model.matrix(works)
seen <- women$wage > 0
y <- log(ifelse(seen, women$wage, 1))
g <- function(theta) {
  index <- c(z %*% theta[1:4])
  s <- 2 * seen - 1
  x <- cbind(1, women$education, dnorm(index) / pnorm(index))
  cbind(z * s * dnorm(index) / pnorm(s * index),
        x * seen * (y - c(x %*% theta[5:7])))
}
show(g, works, wages, 3)

# %% Propensity weights
data(nsw, package = "gmm")
chances <- glm(treat ~ age + ed + I(re75 / 1000), binomial, nsw)
weighted <- function(p) nsw$re78 / 1000 * ifelse(nsw$treat == 1, 1 / p, -1 / (1 - p))
term <- weighted(fitted(chances))
z <- model.matrix(chances)
g <- function(theta) {
  p <- plogis(c(z %*% theta[1:4]))
  cbind(z * (nsw$treat - p), weighted(p) - theta[5])
}
show(g, chances, lm(term ~ 1), 1)
