"""Keeps what was computed, under a key made of its content. docs/reference/cache.md has the rules."""
