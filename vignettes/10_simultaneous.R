# %% Equations
library(gmm)
library(systemfit)

data(Kmenta)
curves <- list(
  demand = consump ~ price + income,
  supply = consump ~ price + farmPrice + trend)
shifters <- ~ income + farmPrice + trend

# %% Demand
demand <- gmm(curves$demand, shifters, data = Kmenta, vcov = "iid")
summary(demand)

# %% Three stages
fit <- systemfit(curves, "3SLS", inst = shifters, data = Kmenta,
                 methodResidCov = "noDfCor")
data.frame(estimate = coef(fit))
