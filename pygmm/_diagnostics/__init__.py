"""What is wrong with a finished estimate, as typed findings. Nothing here changes a number."""

from pygmm._diagnostics.convergence import diagnosed
from pygmm._diagnostics.findings import sentences

__all__ = ["diagnosed", "sentences"]
