"""Keeps what was computed, under a key made of its content. docs/cache.md has the rules."""
