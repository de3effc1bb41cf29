# vectors
1:30; c(1.5, NA, NaN, Inf); c(a = 1, bb = 22.5); c(TRUE, NA); c("a", NA, "q\"t"); letters
100000; 100000L; 123456.7891; 1e-5; c(1e-10, 1); 0.1 + 0.2; 1/3; -1.5; 1e15; c(1+2i, 1.5-3.25i)
numeric(0); character(0); integer(0); NULL; NA; c(x = "a", y = NA)
set.seed(1); x <- rnorm(23); x; names(x) <- paste0("name", 1:23); x
print(x[1:3], digits = 3); print("a", quote = FALSE); noquote(c("a", "bb")); print(c(1, NA), na.print = "-")

# options
old <- options(digits = 4, scipen = 10, width = 40)
pi * 10^(-6:3); 1e10; cat(pi, 1e-7, "\n"); getOption("digits")
options(old); pi

# matrices
matrix(1:6, 2); matrix(c(1.5, NA, 1e6, 1e-3), 2, dimnames = list(c("a", "b"), NULL))
set.seed(2); m <- matrix(rnorm(132), 11); m; tail(m[, 1:2], 3); head(m[, 1:2], 2); m[1:2, 1:2] > 0
matrix(0, 0, 3); matrix(0, 2, 0); diag(2); scale(cbind(a = 1:3, b = c(2, 5, 4)))
matrix(1:4, 2, dimnames = list(from = c("a", "b"), to = c("x", "y")))

# text matrices
m <- cbind(a = 1:2, b = c("x", NA)); m; noquote(m); print(m, quote = FALSE, right = TRUE)
matrix(c("a", "bbb", "cc", "d"), 2); format(matrix(c(1.5, 10, 100, 2), 2), nsmall = 2)

# factors
factor(c("u", "vv", NA)); factor(1:40); ordered(c("low", "high"), c("low", "high"))
factor(character(0)); cut(c(1, 5, 9), c(0, 3, 6, 10)); factor(paste0("a rather long level ", 1:6))

# data frames
d <- data.frame(a = c(1.5, NA, 123456.7), s = c("a", NA, "ccc"), f = factor(c("u", "vv", NA)), l = c(TRUE, FALSE, NA))
d; d[2:3, ]; d[0, ]; data.frame(); print(d, row.names = FALSE); print(d, digits = 3); print(d, right = FALSE)
set.seed(3); as.data.frame(matrix(rnorm(30), 3)); format(d[, 1:2], nsmall = 2)

# lists
list(1, list(), NULL, a = list(b = list(2, z = "x")), `a b` = diag(2)); list(d = data.frame(x = 1:2)); list()
structure(list(a = 1), class = "mine"); structure(1:2, unit = "kg")

# time series
ts(1:5, start = c(1990, 2), frequency = 4); ts(1:5, start = c(1990, 2), frequency = 12)
ts(c(1.5, 2, NA), start = 2000); ts(1:5, start = c(1, 2), frequency = 7)
set.seed(4); ts(rnorm(15), start = c(2001, 11), frequency = 12)
for (f in c(1, 4, 12)) print(ts(cbind(a = 1:3, b = 2.5), start = 1990, frequency = f))

# summaries of vectors
x <- c(0.00012345, 1.234567, 123.4567, 12345.678); summary(x); summary(c(1, 2, NA, 10))
summary(c(123456, 234567, 1e6)); summary(c(-1e-9, 1, 2)); summary(x, digits = 3); print(summary(x), digits = 6)
summary(c(TRUE, NA, FALSE)); summary(letters); summary(factor(c("a", NA))); summary(x)["Mean"]
round(summary(x), 2); summary(list(a = 1, b = "a", d = data.frame(x = 1)))

# summaries of data frames
summary(data.frame(a = c(1.5, NA, 123456.7), a_long_name_here = c("a", "b", "c"), f = factor(c("u", "vv", NA)), l = c(TRUE, FALSE, NA), i = 1:3))
summary(matrix(1:4, 2)); summary(data.frame(f = factor(c(1:10, 4))))
set.seed(5); summary(data.frame(y = rnorm(50), wage = rlnorm(50, 10), educ = rpois(50, 12), tiny = runif(50) / 1e4, z = rt(50, 1)))

# str
str(1:12); str(c(1.5, 2:11)); str(pi * 1:7); str(letters); str("a"); str(2); str(NULL); str(numeric(0))
str(list(a = 1, bb = list(c = NULL, 2), f = function(x) 1, m = matrix(1:4 / 3, 2, dimnames = list(NULL, c("a", "b"))), v = c(a = 1, b = 2), l = rep(TRUE, 20), s = letters))
str(factor(letters)); str(ordered(1:3)); str(ts(1:20 / 7, start = 1990)); str(table(c(1, 1, 2)))
set.seed(6); str(data.frame(x = rnorm(20), big = 1e5 * runif(20), n = 1:20, s = letters[1:20], f = factor(rep(c("setosa", "versicolor"), 10)), r = round(runif(20), 1)))

# cat
cat(1/3, 1e5, 100000L, TRUE, NA, "a", NULL, c(1.5, 22), factor("z"), "\n")
cat("a", "b", sep = ""); cat("\n"); cat(1:3, sep = ", "); cat("\n"); cat("x\n", "y\n"); cat(1:4, sep = c("-", "\n")); cat("\n")
cat("one", "two", sep = "\n"); cat("|\n"); cat("a", "b", fill = TRUE); cat(1:40, fill = 30); writeLines(c("a", "b"))

# format
format(c(1, 10.5, NA)); format(pi, digits = 3); format(2, nsmall = 2); format(1234567.891, big.mark = ",")
format(1e-6, scientific = FALSE); format(1234, scientific = TRUE); format(c("a", "bbb"), width = 5); format("a", width = 4, justify = "right")
format(c(a = TRUE, b = FALSE)); format(42L, width = 6); format(c(1, 10), trim = TRUE); format(list(1, 2:3)); format(1e6, big.mark = ",", scientific = FALSE)
formatC(pi, format = "f", digits = 2, width = 8); formatC(5L, width = 3, flag = "0"); formatC(c(a = 1234.5678, b = NA)); formatC("a", width = -4)
formatC(1234567.8, format = "f", digits = 1, big.mark = ","); formatC(0.000123456, format = "e", digits = 1); formatC(42, format = "d", flag = "+")
formatC(c(1.23456, 1234.56), digits = 3, format = "fg"); prettyNum(1234567, big.mark = ","); format.pval(c(0.1, 1e-5, 1e-20), digits = 2)
