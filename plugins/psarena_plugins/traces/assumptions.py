"""What a prediction takes for granted, in sentences that go beside it."""

from psarena_plugins.traces.delays import DelayTable
from psarena_plugins.traces.scenario import Scenario

_UPPER_BOUND = (
    "This counts time spent waiting on a database or the network as work, so the times are an upper bound; "
    "give delay = SECONDS or delay_column to take it off."
)
_WHOLE_LOG = "The log has to hold every request of the server, and not a sample."
_FITTED_DELAY = "The fitted delay is taken to be time elsewhere, which stays the same at any load."
_FIRST_ATTEMPTS = (
    "Each row of the log is taken as a first attempt. A request is lost only if all its attempts are, and its time "
    "runs from the first."
)
_OPEN_ARRIVALS = "Other traffic assumes arrivals that do not wait for answers."


def assumptions_of(scenario: Scenario, scaled: bool) -> list[str]:
    """Return what the scenario takes for granted. `scaled` says that other traffic is asked about in any case."""
    workload = scenario.workload
    found = []
    if workload.recovery and workload.recovery.is_upper_bound:
        found.append(_UPPER_BOUND)
    if workload.recovery:
        found.append(_WHOLE_LOG)
    if isinstance(workload.delay, DelayTable) and not workload.recovery:
        found.append(_FITTED_DELAY)
    if scenario.serving.retries:
        found.append(_FIRST_ATTEMPTS)
    if scaled or scenario.traffic != 1:
        found.append(_OPEN_ARRIVALS)
    if workload.base and workload.base.fit and workload.base.fit.accuracy:
        found.append(workload.base.fit.accuracy)
    return found
