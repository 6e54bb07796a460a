"""The arena; see docs/reference/arena.md.

A track's `systems` and its rivals' `answers` are kept in `files`, which `making` writes. `entry` scores methods on
them, and `advice` learns `ranges` from them.
"""
