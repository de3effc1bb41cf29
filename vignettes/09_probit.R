# %% Estimation
data(PSID1976, package = "AER")
works <- participation ~ education + age + youngkids + oldkids
fit <- glm(works, binomial("probit"), PSID1976, epsilon = 1e-14)
coef(summary(fit))

# %% Two tests
no_children <- c("youngkids = 0", "oldkids = 0")
wald <- car::linearHypothesis(fit, no_children)$Chisq[2]
smaller <- update(fit, . ~ . - youngkids - oldkids)
cat(sprintf("Wald %.4f, LR %.4f", wald, deviance(smaller) - deviance(fit)))

# %% Probabilities
cases <- data.frame(education = 12, age = 35, oldkids = 0,
                    youngkids = 0:2)
cat(round(predict(fit, cases, type = "response"), 5))
