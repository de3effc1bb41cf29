"""Covariances of the estimates beyond the usual one: corrected, robust, and for small samples."""
