"""Entry points: each turns R's arguments into a model and a few frozen option objects."""
