"""Solvers for the calibrations, and the files that they read and write."""
