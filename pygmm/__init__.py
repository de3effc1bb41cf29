"""The generalized method of moments, with the calls, numbers and printouts of R's gmm package."""

import lazy_loader

# The public names are listed in __init__.pyi; each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def load_ipython_extension(shell: object) -> None:
    """`%load_ext pygmm` gives a notebook `%%r` cells."""
    from pygmm._scripts.notebook import RCells

    RCells(shell).register()
