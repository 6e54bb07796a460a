"""`least_capacity`."""

import re
import warnings
from dataclasses import replace
from typing import Any

import psarena
from psarena import Estimate, InputError, unknown_name
from psarena_plugins.traces.assumptions import assumptions_of
from psarena_plugins.traces.capacity.by_model import believed_capacity
from psarena_plugins.traces.capacity.by_replay import FINDS, check_searchable, provision
from psarena_plugins.traces.capacity.target import Target
from psarena_plugins.traces.cautions import LogWarning
from psarena_plugins.traces.model import quietly, scenario_of
from psarena_plugins.traces.validation import TOLERANCE, Agreement, cautions_of


def least_capacity(
    file: Any,
    target: str,
    *,
    method: str = "replay",
    seed: int = 0,
    find: str = "capacity",
    tolerance: float = TOLERANCE,
    **keys: Any,
) -> Estimate:
    """Return the least capacity, in size units a second, that meets a target such as `p99=2.5` for good.

    `file` and `keys` are those of `Trace`, less the load. With the name of an approximation as `method`, it is the
    capacity that the approximation believes to be enough. With `find`, it is the fewest "cores" or "servers", or the
    most "traffic". Where the true answer may be better, the estimate's `note` begins "at least" or "at most".

    If nothing meets the target, `Declined` is raised. If the log's durations differ from its replay on the `server` by
    more than the `tolerance`, an `InputError` is.
    """
    if find not in FINDS:
        raise unknown_name("find", find, FINDS)
    for key in keys.keys() & ({"load", "capacity"} if find == "capacity" else {find}):
        raise InputError(f"{key} is what the search finds: leave it out")
    if find != "capacity" and method != "replay":
        raise InputError(f'find = "{find}" searches with the replay alone: leave method out')
    if not tolerance > 0:
        raise InputError(f"tolerance = {tolerance}: give a share above 0, as in 0.25")
    wanted = Target.parse(target)
    agreement = Agreement(tolerance, (wanted.statistic,))
    trace = quietly(file=file, **keys | ({"capacity": 1} if find == "capacity" else fewest_servers(find, keys)))
    scenario = scenario_of(trace)
    check_searchable(scenario, find, agreement, cores_stated=bool(trace.logged_on or trace.logged_cores))

    if method == "replay":
        found = provision(scenario, wanted, find, agreement)
        doubts = [caution.text for caution in found.cautions]
        notes = assumptions_of(found.scenario, scaled=find == "traffic")
        if found.bound:
            notes = [f"{found.bound} {found.value:g}.", found.reason, *notes]
        if found.reason:
            doubts.append(f"The answer is a bound, {found.bound} {found.value:g}. {found.reason}")
        estimate = Estimate(found.value, note=" ".join(filter(None, notes)))
    else:
        with warnings.catch_warnings(action="ignore", category=LogWarning):
            estimate = believed_capacity(trace, wanted, method, lambda study: psarena.run(study, seed=seed, jobs=0))
        doubts = [caution.text for caution in cautions_of(replace(scenario, capacity=estimate.value), agreement)]
    for text in doubts:
        warnings.warn(text, LogWarning, stacklevel=2)
    return estimate


def fewest_servers(find: str, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the key that a trace lacks until its servers are found, since `choices(d)` needs d of them."""
    choices = re.search(r"\d+", str(keys.get("routing")))
    if find == "servers" and choices and not keys.get("servers"):
        return {"servers": int(choices[0])}
    return {}
