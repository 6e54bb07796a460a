"""What a cell is, and how one is computed. It knows nothing of grids, workers or the cache."""
