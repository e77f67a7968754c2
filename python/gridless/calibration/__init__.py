"""Measuring and correcting a receiver's errors."""
