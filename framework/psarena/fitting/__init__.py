"""Fits a method's constants to references that are already known; see docs/reference/fitting.md.

`fit` is the way in. It finds the method's `constants`, scores it against the `known` references, has
`least_deviation` minimise its errors, and has `uncertainty` say how well the cells determine the result.
"""
