"""python -m pygmm runs an R script."""

import sys

from pygmm._scripts.command import main

if __name__ == "__main__":
    sys.exit(main())
