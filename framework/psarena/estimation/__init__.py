"""From independent batches to estimates: the sketch, the standard errors and the stopping rule."""
