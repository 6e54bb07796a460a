"""The search for a method's worst case."""
