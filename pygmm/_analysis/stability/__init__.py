"""Tests for a break in time, in the parameters or in the over-identifying restrictions."""
