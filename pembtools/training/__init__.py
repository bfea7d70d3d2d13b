"""Training, tuning and simulated training data."""
