"""Fits: an estimate, the problem that it solves, and the labels under which users read it."""
