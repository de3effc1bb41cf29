"""Generalised linear models: `glm`, on whose model `probit` stands too."""
