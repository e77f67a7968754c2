"""A window in, its paths out."""
