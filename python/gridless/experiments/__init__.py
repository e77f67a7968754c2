"""The paper's figures, their baselines and the Monte Carlo runner."""
