"""Text tables: arrays, measured responses and calibrations."""
