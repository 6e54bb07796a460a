"""Numerical methods that several plugins share: integrals against a size law, and inversion with atoms."""
