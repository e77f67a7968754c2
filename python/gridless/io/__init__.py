"""Captures, array files, calibration files and results."""
