"""Finds the plugins and holds what they offer."""
