"""Published approximations for a farm that routes by the jobs present. Each comes down to one server."""

from pathlib import Path

import numpy as np
from scipy import linalg, sparse

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.numerics.slowdowns import Case, Slowdown, sojourn_time
from psarena_plugins.queues import Farm, QueueLength, Sojourn

__all__: list[str] = []

# A server's queue is cut off where its probability falls below this.
_SMALLEST = 1e-18
# A longer queue takes too long to follow a job through.
_MOST_LEVELS = 100_000
# A job's chain needs the probabilities of 0, 1 and 2 jobs at least.
_FEWEST_LEVELS = 3


@approximation("mean-field", citation="Vvedenskaya et al., 1996; Mitzenmacher, 1996", handles=["sizes", "routing"])
def mean_field(farm: Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """Takes the limit of many servers under choices(d), where P(i or more jobs) = ρ^(1 + d + … + dⁱ⁻¹)."""
    return _from_one_server(farm, quantity, masses=-np.diff(_mean_field(farm), append=0))


def _mean_field(farm: Farm) -> Floats:
    """The share of the servers that have i jobs or more, from i = 0."""
    if farm.routing.name != "choices":
        raise Declined("needs routing = choices(d)")
    at_least = [1.0]
    while at_least[-1] > _SMALLEST or len(at_least) < _FEWEST_LEVELS:
        if len(at_least) > _MOST_LEVELS:
            raise Declined(f"a server would hold over {_MOST_LEVELS:,} jobs")
        last = at_least[-1]
        # The floor keeps a large d from underflowing to 0.
        at_least.append(max(farm.load * last**farm.routing.d, 1e-30 * last))
    return np.array(at_least)


@approximation("refined-mean-field", citation="Gast and Van Houdt, 2017", handles=["sizes", "routing"])
def refined_mean_field(farm: Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """Adds to the mean field's mean the term in 1 / servers, which comes from the field's own fluctuations."""
    at_least = _mean_field(farm)
    jobs = float(at_least[1:].sum())
    if farm.routing.d > 1:  # With one choice the servers are independent, and the field is exact.
        jobs += _refinement(at_least, farm.load, farm.routing.d) / farm.servers
    if jobs < farm.load:
        raise Declined("with so few servers its correction leaves fewer jobs than there are in service")
    if isinstance(quantity, QueueLength):
        return Prediction(mean=farm.servers * jobs)
    slowdown = jobs / (farm.load * farm.full_speed)
    return Prediction(mean=farm.asked_mean(quantity.size) * slowdown)


def _refinement(at_least: Floats, load: float, d: int) -> float:
    """The coefficient of 1 / servers in the mean number of jobs on a server.

    The shares uᵢ drift at Fᵢ = ρ(uᵢ₋₁ᵈ − uᵢᵈ) − (uᵢ − uᵢ₊₁). With J the Jacobian of F, and Q the rates of their jumps,
    their covariance W solves JW + WJᵀ + Q = 0. It bends the mean drift, and J⁻¹ turns that into a shift of the shares.
    """
    u = at_least[1:]
    slopes = load * d * u ** (d - 1)
    jacobian = np.diag(-slopes - 1) + np.diag(slopes[:-1], -1) + np.eye(u.size, k=1)
    jumps = -load * np.diff(at_least**d) - np.diff(u, append=0)
    covariance = linalg.solve_continuous_lyapunov(jacobian, -np.diag(jumps))

    # The second term is for servers that are drawn without replacement.
    bends = load * d * (d - 1) / 2 * (u ** (d - 2) * np.diag(covariance) - u ** (d - 1) * (1 - u))
    drift = -np.diff(bends, prepend=0)
    return -float(np.linalg.solve(jacobian, drift).sum())


@approximation("single-queue", citation="Gupta, Harchol-Balter, Sigman and Whitt, 2007", handles=["sizes", "routing"])
def single_queue(farm: Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """Follows one server of a least-jobs farm, with its authors' fit for how its arrival rate falls with its jobs."""
    servers, routing = farm.layout
    if routing.name != "least-jobs":
        raise Declined("needs least-jobs routing among two or more servers")
    if farm.load > 0.95:
        raise Declined("its constants were fitted up to a load of 0.95")
    masses = np.cumprod(np.append(1, _fitted_arrival_rates(farm.load, servers)))
    masses = masses[: max(np.count_nonzero(masses > _SMALLEST), _FEWEST_LEVELS)]
    return _from_one_server(farm, quantity, masses / masses.sum())


def _fitted_arrival_rates(load: float, servers: int) -> Floats:
    """The arrival rate at a server with 0, 1, 2, … jobs, over its service rate. The letters are the fit's constants."""
    b = np.polyval([-0.0263, 0.0054, 0.1155], load) / np.polyval([1, -1.939, 0.9534], load)
    c = np.polyval([-6.2973, 14.3382, -12.3532, 6.2557, -1.005], load)
    d = np.polyval([-226.1839, 342.3814, 10.2851], load) / np.polyval([1, -146.2751, -481.1256, 599.9166], load)
    e = np.polyval([0.4462, -1.8317, 2.4376, -0.0512], load)
    u = np.polyval([-0.29, 0.8822, -0.5349, 1.0112], load)
    v = np.polyval([-0.1864, 1.195, -0.016], load)
    at_zero = load / (1 - load) - b * c**servers - d * e**servers
    at_two = u * v**servers
    at_more = load**servers
    # This one makes the server idle for 1 − load of the time.
    at_one = ((load - load * at_more) / ((1 - load) * at_zero) + at_more - 1) / (1 + at_two - at_more)
    if not (at_zero > 0 and at_one > -1e-12 and at_two >= 0):
        raise Declined("its fitted constants give a negative arrival rate at this load")
    when_busy = np.append([at_one, at_two], np.full(500, at_more))
    return np.append(at_zero, np.maximum(when_busy, _SMALLEST))


def _from_one_server(farm: Farm, quantity: Sojourn | QueueLength, masses: Floats) -> Prediction:
    """Answer from the distribution P of one server's jobs.

    With n of them, jobs arrive at P(n + 1) / P(n) times the rate of service.
    """
    jobs = np.arange(1.0, masses.size)
    if isinstance(quantity, QueueLength):
        return Prediction(mean=farm.servers * float(masses[1:] @ jobs))

    # The states are the jobs at the tagged job's server, itself included.
    start = masses[1:] / masses[1:].sum()
    service_rate = farm.full_speed / farm.mean_size
    up = service_rate * (masses[2:] / masses[1:-1])
    down = service_rate * (1 - 1 / jobs[1:])
    rates = sparse.diags_array([up, down], offsets=[1, -1], format="csr")
    if farm.exponential_sizes and len(set(farm.laws)) == 1 and not quantity.size:
        finishing = service_rate / jobs
        return PhaseType(Chain(rates, exits=rates.sum(axis=1) + finishing, rewards=jobs, start=start), finishing)

    # With other sizes the number of jobs has the same distribution, and changes more slowly if the sizes vary more.
    pace = 2 / (1 + min(farm.size_scv, 100))
    slowdown = Slowdown.of_chain(rates * pace, jobs / farm.full_speed, start)
    return sojourn_time(farm.asked_laws(quantity.size), [Case(1.0, slowdown)])


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of routing."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
