"""The estimator of `server` and `farm`, and the engine that replays given jobs on them."""
