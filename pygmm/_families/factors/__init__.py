"""Linear factor models of asset returns: risk premia, and the discount factor."""
