"""Leaderboards, computed from a dataset alone."""
