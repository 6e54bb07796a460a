"""Turns a simulation's independent batches into estimates with standard errors, and decides when it may stop."""
