# %% instrumental variables by hand and by package
library(gmm); library(sandwich); library(lmtest); library(car)
set.seed(2024)
n <- 120
z1 <- rnorm(n); z2 <- rnorm(n); u <- rnorm(n)
x <- 0.5 * z1 + 0.3 * z2 + 0.6 * u + rnorm(n)
y <- 1 + 2 * x + u * sqrt(1 + z1^2)
d <- data.frame(y, x, z1, z2, group = sample(c("a", "b", "c"), n, replace = TRUE))
first <- lm(x ~ z1 + z2, data = d)
summary(first)$fstatistic
coef(lm(y ~ fitted(first))); coef(lm(y ~ first$fitted)); coef(lm(resid(first)^2 ~ d$z1))
g <- function(theta, d) { e <- d$y - theta["a"] - theta["b"] * d$x; e * cbind(1, d$z1, d$z2) }
fit <- gmm(g, d, t0 = c(a = 0, b = 0), vcov = "iid")
summary(fit)
summary(fit)$coefficients[, "Std. Error"]
specTest(fit)[[2]][1]; fit$algoInfo$counts; class(fit)
fits <- list(OLS = lm(y ~ x, d), IV = tsls(y ~ x, ~ z1 + z2, data = d), GMM = gmm(y ~ x, cbind(z1, z2)))
sapply(fits, coef)
head(residuals(fits$GMM), 2)
tests <- coeftest(fits$OLS, vcov = vcovHC, type = "HC1"); tests; tests["x", 2]
confint(fits$OLS)[2, ]
linearHypothesis(first, c("z1 = 0", "z2 = 0"))$F[2]
deltaMethod(c(a = 1, b = 2), "a / b", vcov. = diag(2))$SE

# %% least squares and its accessors
library(lmtest); data(wage, package = "gmm")
wide <- lm(LW ~ S + IQ + factor(RNS), wage, weights = 1 / AGE, subset = EXPR > 1); wide
update(wide, . ~ . - IQ, subset = NULL)
small <- lm(LW ~ S, wage); large <- update(small, . ~ . + IQ + AGE)
anova(small, large); anova(wide); logLik(large); AIC(small, large); BIC(small)
c(nobs(large), df.residual(large), deviance(large), sigma(large), max(hatvalues(large)))
bptest(large); bptest(large, ~ MED, studentize = FALSE, data = wage)
printCoefmat(coef(summary(small)))
head(model.matrix(~ factor(RNS) * S, wage), 2)
f <- as.formula(paste("LW ~", paste(c("S", "IQ"), collapse = " + ")))
f; all.vars(f); deparse(f); update(f, . ~ . + AGE); reformulate(c("a", "b"), "y")
for (v in c("S", "IQ")) print(coef(lm(LW ~ get(v), wage)))
y <- ts(wage$LW[1:9], start = 2000); half <- function(v) v / 2; coef(lm(half(y) ~ time(y)))
small$coefficients[1] <- 5; coef(small)
coef(AER::ivreg(LW ~ S | MED, data = wage, subset = grepl("2", AGE)))
attach(wage); coef(lm(f)); detach(wage); exists("LW")

# %% a simulation inside functions
library(gmm)
draw <- function(n, strength = 1) {
  z <- matrix(rnorm(n * 2), n); v <- rnorm(n)
  x <- z %*% rep(strength, 2) + v
  list(y = 1 + x + v + rnorm(n), x = x, z = z)
}
once <- function(n, ...) {
  s <- draw(n, ...)
  fit <- tryCatch(gmm(s$y ~ s$x, s$z, vcov = "iid"), error = function(e) NULL)
  c(slope = unname(coef(fit)[2]), p = specTest(fit)$test[2])
}
set.seed(1)
round(rowMeans(replicate(5, once(40, strength = 0.5))), 5)
calls <- 0
g <- function(b, s) { calls <<- calls + 1; as.vector(s$y - s$x * b) * s$z }
coef(gmm(g, draw(40), c(0, 3), optfct = "optimize", vcov = "iid")); calls > 0
sample("a", 2, TRUE); sample(5); sample.int(9, 2); rpois(2, lambda = 3)

# %% panels
library(plm); data(EmplUK, package = "plm")
p <- pdata.frame(EmplUK[EmplUK$sector > 7, c(3:7, 1:2)], index = c("firm", "year"))
pdim(p)
p$n <- log(p$emp); p$before <- lag(p$n); p$change <- diff(p$n); p$after <- lead(p$n, 2)
unname(as.matrix(as.data.frame(p)[6:9, c("n", "before", "change", "after")]))
fe <- plm(n ~ lag(n) + log(wage), p); pooled <- update(fe, model = "pooling")
coef(fe); pFtest(fe, pooled)
coef(pgmm(n ~ lag(n) | lag(n, 2:3), p[p$sector == 8, ], effect = "individual"))

# %% what is printed at the top level
f <- function(x) if (x > 0) invisible(x) else x
f(1); f(-1); (f(1)); y <- f(2); (y <- 3)
loop <- function() for (i in 1:2) i
assigns <- function() x <- 5
loop(); assigns(); print(assigns()); if (FALSE) 1; NULL
switch("b", a = 1); switch("a", a = 1); switch("a", a = invisible(1))
with(list(a = 1), a); with(list(a = 1), print(a)); local({ a <- 2; a * 2 })
do.call(cat, list("a", "\n")); do.call(sum, list(1, 2))
early <- function() { return(invisible(1)); 2 }; early()
c <- 2; t <- c(c, 1); t(t); data <- 1; data(nsw, package = "gmm"); dim(nsw)
apply_to <- function(x, transform) transform(x); apply_to(4, sqrt)
capture.output(1:3, invisible(2)); eval(parse(text = "1 + 2"))
for (i in 1:2) assign(paste0("m", i), i)
get("m2"); rm(m1); exists("m1")

# %% conditions and methods
tryCatch(stop("no"), error = function(e) conditionMessage(e), finally = cat("done\n"))
tryCatch({ k <- 1; warning("odd"); k <- 2 }, warning = function(w) w$message); k
tryCatch(tryCatch(stop("inner"), warning = function(w) 1), error = function(e) "outer")
tryCatch(message("note"), message = function(m) conditionMessage(m))
inherits(try(solve(matrix(0, 2, 2)), silent = TRUE), "try-error")
withCallingHandlers({ warning("w"); 1 }, warning = function(w) invokeRestart("muffleWarning"))
leaves <- function() { tryCatch(return(1), error = function(e) 2); 3 }; leaves()
square <- structure(list(side = 2), class = "square")
print.square <- function(x, ...) cat("square of", x$side, "\n")
summary.square <- function(object, ...) cat("a square\n")
area <- function(shape, times = 1) UseMethod("area")
area.square <- function(shape, times = 1) shape$side^2 * times
area.default <- function(shape, ...) NA
square; print(square); summary(square); area(square, times = 2); area(1)
pick <- function(type = c("one", "two")) match.arg(type); pick(); pick("tw")
# %% digits of results, and clustered errors
library(gmm); library(AER); data(wage)
m <- lm(LW ~ S + IQ + AGE, wage); iv <- ivreg(LW ~ S | MED + KWW, data = wage)
print(summary(m), digits = 3); print(summary(iv), digits = 5); vif(m); hccm(m); coefci(m, level = 0.9, vcov. = vcovHC)
coeftest(m, vcov = vcovCL, cluster = ~KWW); vcovCL(iv, wage$KWW); vcovCL(m, type = "HC0")[2, 2]
predict(m, data.frame(S = 12, IQ = 100, AGE = 20), interval = "prediction")
g <- gmm(LW ~ S, ~ MED + KWW, data = wage, vcov = "MDS"); g$objective; print(g, digits = 3)
old <- options(digits = 4, scipen = 9); m; coeftest(m); confint(m); logLik(m); options(old)
