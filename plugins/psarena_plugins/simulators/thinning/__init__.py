"""The estimator of the transient model."""
