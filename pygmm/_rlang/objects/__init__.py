"""R's values: vectors, matrices, factors and lists, with their labels and their order."""
