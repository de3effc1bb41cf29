"""Minimum distance, simulated moments and indirect inference."""
