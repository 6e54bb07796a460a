"""Computes cells in other processes, so that a method that hangs or crashes takes nothing else with it."""
