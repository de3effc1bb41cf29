"""The user's Python data and variables, as R code and formulas see them."""
