"""Tests, intervals, resampling and diagnostics, for a model of any kind."""
