"""Samples to sufficient statistics."""
