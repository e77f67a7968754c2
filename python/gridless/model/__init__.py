"""Arrays, manifolds, combiners, channels and bounds."""
