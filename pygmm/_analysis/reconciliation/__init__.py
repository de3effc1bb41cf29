"""The conventions under which a fit gives the numbers of another program."""
