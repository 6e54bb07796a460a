"""The mean and the variance of what a tagged job counts, in closed form.

Let a count gain a at each arrival, b at each other departure and c at the job's own. With n others present, its first
two moments solve L u = ρ(n + 1)a + nb + c and a like equation, where (L u)ₙ = (n + 1)((1 + ρ)uₙ − ρuₙ₊₁) − n·uₙ₋₁. L
keeps the degree of a polynomial: L1 = 1, Ln = (2 − ρ)n − ρ and Ln² = (3 − 2ρ)n² − (1 + 3ρ)n − ρ. So they are
polynomials in n.
"""

from fractions import Fraction

# a, b, c, and whether the jobs found on arrival count too.
_GAINS = {"arrivals": (1, 0, 0, 0), "departures": (0, 1, 0, 0), "events": (1, 1, 1, 0), "behind": (1, -1, 0, 1)}


def count_moments(load: float, counted: str, seen: int | None) -> tuple[float, float]:
    """In rational arithmetic, since the variance is a small difference at low load or for a large `seen`."""
    (a, b, c, d), rho = _GAINS[counted], Fraction(load)
    u1 = (rho * a + b) / (2 - rho)
    u0 = rho * (a + u1) + c
    after_arrival, after_departure = a * a + 2 * a * (u0 + u1), b * b + 2 * b * (u0 - u1)
    v2 = 2 * u1 * (rho * a + b) / (3 - 2 * rho)
    v1 = (rho * (after_arrival + 2 * a * u1) + after_departure + (1 + 3 * rho) * v2) / (2 - rho)
    v0 = rho * (after_arrival + v1 + v2) + c * c
    n, n2 = (rho / (1 - rho), rho * (1 + rho) / (1 - rho) ** 2) if seen is None else (Fraction(seen), Fraction(seen**2))
    mean = u0 + (u1 + d) * n
    return float(mean), float(v0 + (v1 + 2 * d * u0) * n + (v2 + 2 * d * u1 + d * d) * n2 - mean**2)
