"""What keeps the vignettes, R's recorded output and the docs pages in step."""
