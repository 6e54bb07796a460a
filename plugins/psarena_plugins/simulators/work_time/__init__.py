"""The estimator of the closed model."""
