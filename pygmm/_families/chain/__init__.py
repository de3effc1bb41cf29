"""Estimation in steps, with the covariance of the stacked equations."""
