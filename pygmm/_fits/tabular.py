"""A fit as tables: broom's frames, and what other packages look for."""


class Tabular:
    """Mixed into every fit."""
