"""Orders methods by their errors. docs/leaderboard.md states the rule."""

import itertools

import numpy as np

from psarena.core.arrays import Floats

_REDRAWS = 200
_CONFIDENCE = 0.975
# Exact methods differ by their numerical error, which is no ground for an order.
_NEGLIGIBLE = 1e-5
_WORST = 1e6


def ranks(values: Floats, value_se: Floats, reference: Floats, reference_se: Floats) -> Floats:
    """A rank from 1 for each row of `values` (methods by cells, NaN where not answered); NaN if it answered none."""
    answered = np.isfinite(values)
    pairs = [(a, b, answered[a] & answered[b]) for a, b in itertools.combinations(range(len(values)), 2)]
    pairs = [pair for pair in pairs if pair[2].any()]
    redraws = _REDRAWS if reference_se.any() or (value_se > 0).any() else 1
    rng = np.random.default_rng(0)
    wins = np.zeros((len(values), len(values)))
    for _ in range(redraws):
        truth = reference + reference_se * rng.standard_normal(reference.shape)
        loss = _loss(values + np.nan_to_num(value_se) * rng.standard_normal(values.shape), truth)
        for a, b, common in pairs:
            lead = np.median(loss[b, common]) - np.median(loss[a, common])
            wins[a, b] += lead > _NEGLIGIBLE
            wins[b, a] += lead < -_NEGLIGIBLE
    return np.where(answered.any(axis=1), _tiers(wins >= _CONFIDENCE * redraws), np.nan)


def _loss(values: Floats, reference: Floats) -> Floats:
    """|log(value / reference)|, so that twice too high and twice too low are equal; the wrong sign is worst."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = values / reference
        return np.where(ratio > 0, np.minimum(np.abs(np.log(ratio)), _WORST), _WORST)


def _tiers(beats: np.ndarray) -> Floats:
    """One more than the rank of the lowest method that is above; methods in a cycle are not above each other."""
    reaches = beats.copy()
    for middle in range(len(beats)):
        reaches |= np.outer(reaches[:, middle], reaches[middle])
    above = reaches & ~reaches.T
    tiers = np.ones(len(beats))
    for _ in range(len(beats)):
        tiers = 1 + (above * tiers[:, None]).max(axis=0)
    return tiers
