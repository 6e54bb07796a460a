"""An exponential law with mean a·b + c, and methods whose errors are known."""

import math

import numpy as np

import psarena


class Toy(psarena.Model):
    name = "toy"
    a: float = 1
    b: float = 1
    c: float = 1
    n: int = 1
    kind: str = "plain"

    @property
    def mean(self):
        return self.a * self.b + self.c


class Wait(psarena.Quantity):
    name = "wait"


class Exponential(psarena.Prediction):
    def __init__(self, mean):
        super().__init__(statistics={"mean": mean, "sd": mean, "p50": mean * math.log(2), "p99": mean * math.log(100)})
        self.mean = mean

    def cdf(self, points):
        return -np.expm1(-np.maximum(points, 0) / self.mean)

    def quantiles(self, levels):
        return -self.mean * np.log1p(-levels)


@psarena.approximation("truth", exact=True, citation="The definition")
def truth(toy: Toy, wait: Wait):
    if toy.kind == "unsolved":
        raise psarena.Declined("has no closed form")
    return Exponential(toy.mean)


@psarena.approximation("large-a")
def large_a(toy: Toy, wait: Wait):
    return Exponential(toy.mean * (1 + 0.3 / toy.a))


@psarena.approximation("small-b")
def small_b(toy: Toy, wait: Wait):
    if toy.b > 0.9:
        raise psarena.Declined("needs b of 0.9 or less")
    return Exponential(toy.mean * (1 - 0.6 * toy.b**2))


@psarena.approximation("bump")
def bump(toy: Toy, wait: Wait):
    """40% too high at a = 7, b = 0.37 and n = 4, or 80% if `kind` is "steep"; good far from there."""
    distance = math.log(toy.a / 7) ** 2 / 2 + (toy.b - 0.37) ** 2 * 20 + (toy.n - 4) ** 2 / 30
    return Exponential(toy.mean * (1 + 0.4 * (1 + (toy.kind == "steep")) * math.exp(-distance)))


@psarena.approximation("lucky")
def lucky(toy: Toy, wait: Wait):
    return Exponential(toy.mean)


@psarena.estimator("drawing")
def drawing(toy: Toy, wait: Wait):
    return psarena.Sampler(lambda rng, count: [rng.exponential(toy.mean, count)], cost=32)


@psarena.hookimpl
def psarena_models():
    return [Toy]


@psarena.hookimpl
def psarena_quantities():
    return [Wait.on(Toy)]


@psarena.hookimpl
def psarena_estimators():
    return [drawing]


@psarena.hookimpl
def psarena_approximations():
    return [truth, large_a, small_b, bump, lucky]
