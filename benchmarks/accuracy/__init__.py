"""Accuracy against the bound, beside the paper's estimator and MUSIC."""
