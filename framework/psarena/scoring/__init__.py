"""Leaderboards, the check on the referee and orders of convergence, computed from datasets alone."""
