"""Running whole R scripts. Nothing else in the package imports this folder until one is run."""
