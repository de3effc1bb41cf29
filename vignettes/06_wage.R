# %% Data
library(gmm)

data(PSID1976, package = "AER")
working <- subset(PSID1976, participation == "yes")
wage <- log(wage) ~ education + experience + I(experience^2)
parents <- ~ meducation + feducation + experience + I(experience^2)

# %% Efficient GMM
fit <- gmm(wage, parents, data = working, vcov = "MDS")
summary(fit)

# %% Three estimators
own <- ~ education + experience + I(experience^2)
fits <- list(
  OLS = gmm(wage, own, data = working, vcov = "MDS"),
  "2SLS" = tsls(wage, parents, data = working),
  GMM = fit)
for (each in fits)
  print(confint(each, "education"))
