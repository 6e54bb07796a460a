"""The estimator `many-paths`: independent runs of a surge from empty, on the engine of `event-heap`."""
