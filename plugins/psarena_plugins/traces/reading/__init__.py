"""Reads request logs as people have them. Only `options` is light: the rest imports pandas and numba."""
