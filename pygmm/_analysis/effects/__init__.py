"""Marginal effects, and other functions of the coefficients that come several at once."""
