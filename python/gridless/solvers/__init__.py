"""The convex problems and the maximum-likelihood refinement."""
