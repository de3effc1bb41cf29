"""Transformations of long data that leave an ordinary linear equation with uncorrelated errors."""
