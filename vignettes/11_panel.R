# %% Fixed effects
library(plm)

data(Grunfeld)
invest <- inv ~ value + capital
index <- c("firm", "year")
within <- plm(invest, Grunfeld, index = index, model = "within")
coef(summary(within))[, 1:3]

# %% Clustered errors
clustered <- vcovHC(within, method = "arellano")
data.frame(error = sqrt(diag(clustered)))

# %% Random effects
random <- plm(invest, Grunfeld, index = index, model = "random")
data.frame(estimate = coef(random))

test <- phtest(within, random)
cat(sprintf("Hausman %.4f, p-value %.4f", test$statistic, test$p.value))
