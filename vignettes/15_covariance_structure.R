# %% The covariances
data(EmplUK, package = "plm")
firms <- subset(EmplUK, year >= 1978 & year <= 1982)
wages <- matrix(log(firms$wage), ncol = 5, byrow = TRUE)
gaps <- sweep(wages, 2, colMeans(wages))
first <- rep(1:5, 5:1)
second <- c(1:5, 2:5, 3:5, 4:5, 5)
products <- gaps[, first] * gaps[, second]
covariances <- colMeans(products)
V <- var(products) / nrow(products)
cat(round(covariances[1:5], 5), "\n")

# %% Minimum distance
s <- second - first
w <- 1 / diag(V)
start <- c(permanent = 0.05, transitory = 0.01, rho = 0.5)
fit <- nls(covariances ~ permanent + transitory * rho^s,
           start = start, weights = w, control = list(tol = 1e-7))
b <- coef(fit)
H <- cbind(1, b[3]^s, b[2] * s * b[3]^(s - 1))
M <- solve(t(H) %*% (w * H), t(w * H))
se <- sqrt(diag(M %*% V %*% t(M)))
cat(sprintf("%s %.4f (%.4f)\n", names(b), b, se), sep = "")

# %% The test
gap <- covariances - fitted(fit)
N <- eigen(H %*% t(H))$vectors[, 4:15]
J <- t(gap) %*% N %*% solve(t(N) %*% V %*% N, t(N) %*% gap)
cat(sprintf("J %.2f on %d degrees of freedom\n", J, ncol(N)))
