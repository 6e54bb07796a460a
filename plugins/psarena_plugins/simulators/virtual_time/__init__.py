"""The default estimator of the open queue, with a heap of finishing times."""
