# tables
g <- c("b", "a", "b", NA, "c", "b"); h <- c(1, 2, 1, 1, 2, 2)
table(g); table(g, useNA = "ifany"); table(g, h); table(h > 1); table(group = g, h == 1); table(data.frame(g, h))
t2 <- table(g, h); prop.table(t2); round(prop.table(t2, 1), 2); addmargins(t2); margin.table(t2, 2); t(t2)
100 * prop.table(table(g)); addmargins(table(g)); names(table(g)); table(g)["b"]; t2["b", ]; t2[1, 2]; sum(t2); dim(t2)
as.data.frame(t2); data.frame(table(g)); xtabs(~ g + h); xtabs(h ~ g); tabulate(c(1, 3, 3)); table(character(0))
sort(table(g), decreasing = TRUE); rev(table(h)); table(g)[2:3]; table(g) / 5; max(table(g)); table(cut(h, 2))

# subset and transform
d <- data.frame(id = 1:6, x = c(2.5, NA, 1, 7, 4, 3), g = c("a", "b", "a", "c", "b", "a")); least <- 2
subset(d, x > least); subset(d, g == "a", select = c(id, x)); subset(d, select = -g); subset(d, x > 3, id:x); subset(d$x, d$x > 3)
transform(d, y = x^2, x = -x); within(d, { a <- id * 2; b <- a + 1 }); d[order(-d$x), ]; head(d, 2); tail(d, 2); na.omit(d)
expand.grid(n = c(10, 20), method = c("b", "a"))

# merge
a <- data.frame(id = c(3, 1, 2, 10, 1), x = 1:5, s = letters[1:5]); b <- data.frame(id = c(1, 10, 4, 1), x = 5:8 / 2)
merge(a, b, by = "id"); merge(a, b, by = "id", all = TRUE); merge(a, b, by = "id", all.x = TRUE, suffixes = c("", ".b"))
merge(a, data.frame(key = c("b", "a"), v = 1:2), by.x = "s", by.y = "key")
p <- expand.grid(firm = c("x", "y"), year = c(9, 10)); merge(cbind(p, u = 1:4), cbind(p, v = 4:1))

# aggregate
set.seed(1); d <- data.frame(y = rnorm(12), x = c(NA, runif(11)), g = rep(c("b", "a"), 6), h = rep(1:3, each = 4))
aggregate(y ~ g, d, mean); aggregate(cbind(y, x) ~ g + h, data = d, FUN = sum); aggregate(. ~ g, data = d, mean)
aggregate(d$y, list(d$g), sd); aggregate(d[c("y", "x")], by = list(group = d$h), FUN = mean, na.rm = TRUE)
aggregate(y ~ g, d, function(v) c(mean = mean(v), n = length(v))); aggregate(log(h) ~ g, d, "max")

# strings
s <- c(one = "Log Wage", two = "educ_2", three = NA)
nchar(s); toupper(s); substr(s, 2, 4); substring("abcd", 1:3, 2:4); strsplit(c("a,b,,c,", ""), ","); strsplit("a.b", ".", fixed = TRUE)
gsub("[[:space:]_]", ".", s); sub("(\\w+) (\\w+)", "\\2 \\1", s); grepl("^e", s); grep("e", s); grep("E", s, ignore.case = TRUE, value = TRUE)
trimws("  a "); strrep("-", 1:3); startsWith(s, "Log"); toString(1:3); make.names(c("a b", "1x")); file.path("a", "b.csv")

# classes
class(1); class(1L); class("a"); class(diag(2)); class(data.frame()); class(NULL); class(sum); class(ts(1:2)); class(table(1)); class(ordered(1))
typeof(1:2); typeof(factor(1)); mode(1L); inherits(1, "numeric"); sapply(data.frame(a = 1:2, b = "x", c = 0.5), class)
x <- 1:2; attr(x, "unit") <- "kg"; attr(x, "unit"); o <- list(a = 1); class(o) <- "mine"; inherits(o, "mine"); unclass(o)
identical(c(a = 1), c(a = 1)); identical(1L, 1); identical(list(1, "a"), list(1, "b"))
all.equal(1, 1 + 1e-10); all.equal(c(1, 2), c(1, 2.1)); all.equal(c(a = 1), 1); all.equal(1:2, 1:3); all.equal(list(a = 1), list(a = 2)); all.equal(c(a = 1), 1, check.attributes = FALSE)

# sets and functions
combn(4, 2); combn(c("a", "b", "c"), 2); union(1:3, 2:5); intersect(c("a", "b"), c("b", "c")); Filter(function(v) v > 1, 1:3); Negate(is.null)(1); lengths(list(a = 1:2, b = 3))
f <- Vectorize(function(a, b = 1) if (a > b) a else b); f(1:3, 2); outer(1:2, 1:3, f)
Vectorize(function(p, x) mean(x^p), "p")(1:3, x = c(1, 2, 4))

# series
set.seed(2); x <- arima.sim(n = 8, list(ar = c(0.5, 0.2), ma = 0.3), sd = 2); x
na.omit(cbind(x, lag(x, -1), lag(x, -2)))[1:2, ]; ts.intersect(x, last = lag(x, -1)); diff(x)
lags <- cbind(x); for (i in 1:2) lags <- cbind(lags, lag(x, -i)); colnames(lags); dim(lags)
colnames(lags) <- c("a", "b", "c"); lags[1, 1] <- 0; tsp(lags); tsp(lags[, 2:3] / 2); tsp(cbind(NULL, x))
for (y in list(as.matrix(lags), ifelse(x > 0, 1, 0), pmax(x, 0), round(x), -x, pnorm(x), scale(x), x[-1], is.na(x))) print(tsp(y))
q <- ts(c(3, 1, 4, 1, 5, 9, 2), start = c(2000, 3), frequency = 4); start(q); end(q); frequency(q); time(q); cycle(q)
window(q, start = 2001); window(q, c(2000, 4), c(2001, 2)); diff(log(q), 2); cbind(q, l = lag(q, -1)); q - lag(q, -1); cbind(q, 2 * q)[, 2]; head(q, 2); tail(x, 2); mean(q); q[2:3]
filter(1:4, 0.5, "recursive"); arima.sim(list(order = c(1, 1, 0), ar = 0.7), 3, rand.gen = function(n, ...) rt(n, 5))
print(acf(x, 3, plot = FALSE)); print(pacf(q, plot = FALSE)); print(acf(x, 2, "covariance", FALSE)); acf(x, plot = FALSE)$acf[2]

# algebra
set.seed(3); X <- matrix(rnorm(40), 10); S <- crossprod(X); eigen(S); eigen(S, only.values = TRUE); eigen(matrix(c(1, 2, 3, 4), 2))
eigen(matrix(c(0.5, 1, -0.8, 0), 2))$values; svd(X[1:3, 1:2]); qr(cbind(X, X[, 1] - X[, 2]))$rank; norm(S); norm(S, "F"); isSymmetric(S); determinant(S); zapsmall(solve(S) %*% S); cov2cor(S)
MASS::mvrnorm(3, c(a = 0, b = 1), matrix(c(1, 0.5, 0.5, 1), 2)); MASS::mvrnorm(1, 1:4, S); MASS::mvrnorm(2, rep(0, 3), diag(3))
MASS::mvrnorm(2, rep(0, 3), 0.5 + diag(3) / 2)

# optimisers
set.seed(4); x <- rgamma(50, 3, 2); nll <- function(p, data) -sum(dgamma(data, exp(p["shape"]), exp(p["rate"]), log = TRUE))
optim(c(shape = 0, rate = 0), nll, data = x, hessian = TRUE); optim(c(shape = 1, rate = 1), nll, data = x, method = "BFGS")
optim(c(1, 1), function(p) sum(dnorm(x, p[1], p[2], log = TRUE)), method = "L-BFGS-B", lower = c(-Inf, 0.1), control = list(fnscale = -1))[c("par", "value")]
optimize(function(m) sum(abs(x - m)^1.5), c(0, 5)); optimize(function(l, v) sum(dexp(v, l, log = TRUE)), c(0.1, 9), v = x, maximum = TRUE)
o <- nlminb(c(shape = 1, rate = 1), nll, data = x, upper = c(1, 9)); round(o$par, 5); o$objective; o$convergence
o <- nlm(function(p) sum((x - p[1])^2 + (x^2 - p[2])^2), c(1, 1), hessian = TRUE); round(o$estimate, 4); o$minimum; round(o$hessian, 2)
uniroot(function(k) log(k) - digamma(k) - 0.2, c(0.1, 50)); uniroot(function(v, a) v^3 - a, lower = 0, upper = 3, a = 2, tol = 1e-9)$root; Mod(polyroot(c(1, -0.5, -0.2)))
integrate(dnorm, -Inf, 1, sd = 2); optim(matrix(1:2), function(b) sum(t(b) %*% b - 3 * b), method = "BFGS")$par

# descriptions
set.seed(5); x <- rexp(41); IQR(x); mad(x); fivenum(x); ecdf(x)(c(0.5, 1)); pretty(x); pretty(c(-13, 870), 10); ppoints(4); lowess(x[1:6]); density(x)
print(hist(x, plot = FALSE)); hist(x, 20, plot = FALSE)$counts; hist(1:10, "FD", right = FALSE, plot = FALSE)$counts

# tests
set.seed(6); x <- rnorm(20, 1); y <- x / 2 + rnorm(20); g <- rep(c("m", "f"), 10)
t.test(x, mu = 0.5); t.test(x, y, alternative = "greater"); t.test(x, y, paired = TRUE, conf.level = 0.9); t.test(y ~ g, var.equal = TRUE)
t.test(x, alternative = "less")$conf.int; t.test(x)$p.value; var.test(x, y); cor.test(x, y); shapiro.test(x); Box.test(x, 3, "Ljung")
chisq.test(matrix(c(20, 15, 12, 30), 2)); chisq.test(c(20, 30, 50), p = c(0.25, 0.25, 0.5)); chisq.test(rep(g, 3), rep(x > 1, 3))

# arrays
a <- array(1:24 / 8, 2:4, list(NULL, c("x", "y", "z"), paste0("n", 1:4))); dim(a); nrow(a); class(a)
a[2, "y", 3]; a[, , 1]; a[1, , ]; a[, 2:3, 4, drop = FALSE]; a[-1, 1, c(TRUE, FALSE)]; dimnames(a)[[3]]
b <- a; b[1, , ] <- 0; b[2, "x", "n1"] <- NA; sum(a); (b * 2)[, , 1]; (b > 1)[, , 4]; colnames(b)
apply(a, 3, sum); apply(a, c(3, 1), mean); apply(a, 2:3, range)[, , 2]; apply(a, 2, function(m) m[1, ])
colMeans(a); rowSums(a); aperm(a, c(3, 1, 2))[, , "z"]; apply(diag(2), 1:2, function(v) v + 1)
array(1:8, c(2, 1, 2, 2), list(r = c("a", "b"), c = "k", s = c("u", "v"), t = NULL))
replicate(2, diag(2)); sapply(1:2, diag, 2, simplify = "array"); vapply(1:2, diag, diag(2), 2)
x <- 1:8; dim(x) <- c(2, 2, 2); for (k in 1:2) x[k, k, k] <- 0.5; c(x); x[8]; unname(a)[1, 1, ]

# code as a value
f <- function(y, w = 1, ...) { print(match.call()); deparse(substitute(y)) }; f(w = 2, log(1 + 2), k = 3)
g <- function(k) { old <- options(digits = 3); on.exit(options(old)); print(pi); if (k) stop("no"); return(1) }
g(0); pi; r <- try(g(1), silent = TRUE); pi; e <- quote(k + 1); e; k <- 2; eval(e)

# dates and groups
d <- as.Date(c("2021-03-04", NA, "2020-12-31 10:00")); d; format(d, "%d %b %Y"); d > "2021-01-01"
as.Date(c("4/3/2021", "31/2/2021", "x"), "%d/%m/%Y"); as.Date("2021-03", "%Y-%m"); order(d); class(d)
w <- data.frame(g = c("b", "a", "b"), v = 1:3); by(w$v, w$g, mean); by(w, list(k = w$g), function(p) p)

# derivatives and triangles
library(numDeriv); f <- function(p, k) sum(exp(k * p)) * p[1]
grad(f, c(a = 1, b = 2), k = 0.5); round(hessian(f, 1:2, k = 0.5), 5); grad(sin, 1:2)
jacobian(function(p) c(u = p[1] * p[2], v = log(p[2]), w = p[1]), c(2, 3))
X <- cbind(one = 1, x = c(1, 2, 4)); qr.solve(X, c(1, 0, 5)); backsolve(chol(crossprod(X)), 1:2)
