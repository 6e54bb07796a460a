"""Numbers, notes and the verdict as text."""
