"""Numerical tools that several methods share.

Integrals: `legendre` (against a size distribution) and `decay`.
Distributions to return: `pointwise` (the base), `geometric`, `normal`, `skewed`, `size_mixture` and `slowdowns`.
Inverting a transform: `inverted`, which uses `band`, `fourier` and `atoms`.
Markov chains: `chains`, `generators`, `phase_type`, `absorption`, `survival_steps`, `birth_death` and `work_time`.
Declining a server: `needs`.
"""
