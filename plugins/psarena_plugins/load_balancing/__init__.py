"""Published approximations for a farm that routes by the jobs present. Each comes down to one server."""

from pathlib import Path

import numpy as np
from scipy import sparse

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.needs import LOSSLESS, needs
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.numerics.stretches import Stretch, staged
from psarena_plugins.queues import Farm, QueueLength, Sojourn

__all__: list[str] = []

_COMMON = "Poisson arrivals", "a constant speed", "equal weights", "no line", *LOSSLESS
_SMALLEST, _MOST_LEVELS = 1e-18, 100_000


@approximation("mean-field", citation="Vvedenskaya et al., 1996; Mitzenmacher, 1996")
def mean_field(farm: Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """The limit of many servers under choices(d), where P(i or more jobs) = ρ^(1 + d + … + dⁱ⁻¹)."""
    needs(farm, *_COMMON)
    if farm.routing.name != "choices":
        raise Declined("needs routing = choices(d)")
    at_least = [1.0]
    while at_least[-1] > _SMALLEST or len(at_least) < 3:
        if len(at_least) > _MOST_LEVELS:
            raise Declined(f"a server would hold over {_MOST_LEVELS:,} jobs")
        at_least.append(max(farm.load * at_least[-1] ** farm.routing.d, 1e-30 * at_least[-1]))
    return _one_server(farm, quantity, -np.diff([*at_least, 0]))


@approximation("single-queue", citation="Gupta, Harchol-Balter, Sigman and Whitt, 2007")
def single_queue(farm: Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """One server of a least-jobs farm, with its authors' fit for how its arrival rate falls with its jobs."""
    needs(farm, *_COMMON)
    if farm.layout[1].name != "least-jobs":
        raise Declined("needs least-jobs routing among two or more servers")
    if (load := farm.load) > 0.95:
        raise Declined("its constants were fitted up to a load of 0.95")
    b = np.polyval([-0.0263, 0.0054, 0.1155], load) / np.polyval([1, -1.939, 0.9534], load)
    c = np.polyval([-6.2973, 14.3382, -12.3532, 6.2557, -1.005], load)
    d = np.polyval([-226.1839, 342.3814, 10.2851], load) / np.polyval([1, -146.2751, -481.1256, 599.9166], load)
    e = np.polyval([0.4462, -1.8317, 2.4376, -0.0512], load)
    u, v = np.polyval([-0.29, 0.8822, -0.5349, 1.0112], load), np.polyval([-0.1864, 1.195, -0.016], load)
    servers = farm.servers
    later, at_two = load**servers, u * v**servers
    at_zero = load / (1 - load) - b * c**servers - d * e**servers
    at_one = ((load - load * later) / ((1 - load) * at_zero) + later - 1) / (1 + at_two - later)
    if not (at_zero > 0 and at_one > -1e-12 and at_two >= 0):
        raise Declined("its fitted constants give a negative arrival rate at this load")
    masses = np.cumprod([1, at_zero, *np.maximum([at_one, at_two, *[later] * 500], _SMALLEST)])
    masses = masses[: max(np.count_nonzero(masses > _SMALLEST), 3)]
    return _one_server(farm, quantity, masses / masses.sum())


def _one_server(farm: Farm, quantity: Sojourn | QueueLength, masses: Floats) -> Prediction:
    """From the law of one server's jobs. With n of them, jobs arrive at P(n + 1) / P(n) times the rate of service."""
    jobs = np.arange(1.0, masses.size)
    if isinstance(quantity, QueueLength):
        return Prediction(mean=farm.servers * float(masses[1:] @ jobs))
    joined, coming = (
        masses[1:] / masses[1:].sum(),
        masses[2:] / masses[1:-1],
    )  # By the jobs there, the tagged one included.
    service = farm.full_speed / farm.mean_size
    rates = sparse.diags_array([service * coming, service * (1 - 1 / jobs[1:])], offsets=[1, -1], format="csr")
    if farm.exponential_sizes and len(set(farm.laws)) == 1 and not quantity.size:
        return PhaseType(Chain(rates, rates.sum(axis=1) + service / jobs, jobs, joined), service / jobs)
    # With other sizes the number of jobs has the same law, and changes more slowly if the sizes vary more.
    stretch = Stretch.of_chain(rates * (2 / (1 + min(farm.size_scv, 100))), jobs / farm.full_speed, joined)
    return staged(farm.asked_laws(quantity.size), [(1.0, stretch)])


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
