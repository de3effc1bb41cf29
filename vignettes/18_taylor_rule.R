# %% Data
library(gmm)
library(car)

data(USMacroG, package = "AER")
us <- as.data.frame(USMacroG)
us$quarter <- c(time(USMacroG))
us$yearly <- c(rep(NA, 4), 100 * diff(log(us$cpi), 4))
us <- us[us$quarter >= 1951, ]

# %% Estimation
back <- function(x, k = 1) c(rep(NA, k), head(x, -k))
d <- na.omit(with(us, data.frame(
  quarter, tbill, unemp,
  ahead = c(tail(yearly, -4), rep(NA, 4)),
  p1 = back(inflation), p2 = back(inflation, 2),
  u1 = back(unemp), u2 = back(unemp, 2), r1 = back(tbill))))
estimate <- function(d)
  gmm(tbill ~ ahead + unemp + r1, ~ p1 + p2 + u1 + u2 + r1,
      data = d, kernel = "Bartlett", bw = 5, prewhite = 0)
fit <- estimate(d)
table <- coef(summary(fit))[, 1:2]
rownames(table)[c(2, 4)] <- c("lead(yearly, 4)", "lag(tbill)")
table
j <- specTest(fit)$test
cat(sprintf("J %.4f, p-value %.4f\n", j[1], j[2]))

# %% Two rules
early <- d$quarter <= 1980.5
for (name in c("Before", "After")) {
  part <- estimate(d[early == (name == "Before"), ])
  long_run <- deltaMethod(coef(part), "ahead / (1 - r1)",
                          vcov(part))
  cat(sprintf("%s: %.4f (%.4f), J's p-value %.4f\n", name,
              long_run$Estimate, long_run$SE,
              specTest(part)$test[2]))
}
