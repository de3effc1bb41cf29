"""R code compiled to Python's bytecode and run."""
