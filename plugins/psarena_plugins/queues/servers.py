"""The `server` and `farm` models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from psarena import Call, Floats, ImpossibleModel, InputError, Model, Quantity, unknown_name
from psarena_plugins.queues.arguments import as_call, named_arguments, number, numbers
from psarena_plugins.queues.arrivals import Mmpp, as_arrivals
from psarena_plugins.queues.continuous import Exponential, is_exponential
from psarena_plugins.queues.discrete import Deterministic
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.quantities import Sojourn
from psarena_plugins.queues.reading import as_law
from psarena_plugins.queues.speeds import STALLED, Speed, as_speed

MOST_SERVERS = MOST_ROOM = 1_000_000
MOST_CLASSES, MOST_WEIGHT_RATIO = 1000, 1e9
_ROUTINGS = "random", "round-robin", "least-jobs", "choices"


@dataclass(frozen=True, repr=False)
class Routing:
    """`name` is random, round-robin, least-jobs or choices. `d` is how many servers `choices` compares."""

    name: str = "random"
    d: int = 1

    def __repr__(self) -> str:
        return f"choices({self.d})" if self.name == "choices" else self.name


def _as_routing(value: Any) -> Routing:
    if isinstance(value, Routing):
        return value
    if not isinstance(value, str):
        raise InputError("give random, round-robin, least-jobs or choices(2)")
    name = value.partition("(")[0].strip().lower().replace("_", "-")
    if name not in _ROUTINGS:
        raise unknown_name("routing", name, _ROUTINGS)
    if name != "choices":
        if "(" in value:
            raise InputError(f"{name} takes no arguments")
        return Routing(name)
    d = number("d", named_arguments(Call.parse(value), ["d"], ["d"], "choices(2)", positional=True)["d"])
    if not d.is_integer():
        raise ImpossibleModel("d is how many servers are compared, and should be a whole number")
    return Routing(name, int(d))


def _as_sizes(value: Any) -> Law | tuple[Law, ...]:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = as_call(value, "a law, or a list of laws")
    if not isinstance(value, list | tuple):
        return as_law(value)
    if not value:
        raise InputError("give a law, or a list with a law for each class")
    return tuple(as_law(str(each) if isinstance(each, Call) else each) for each in value)


def _as_patience(value: Any) -> Law | None:
    if isinstance(value, str | Real) and not isinstance(read := as_call(value, "a number or a law"), Call):
        return Deterministic(mean=number("it", read))
    return None if value is None else as_law(value)


def _as_list(value: Any) -> tuple[float, ...] | None:
    return None if value is None else tuple(numbers("the values", value, zero=True).tolist())


class Service(Model):
    """What `Server` and `Farm` have in common."""

    load: float = Field(default=math.nan, gt=0)
    arrival_rate: float = Field(default=math.nan, gt=0)
    sizes: Annotated[Law | tuple[Law, ...], BeforeValidator(_as_sizes)] = Exponential()
    arrivals: Annotated[Law | Mmpp, BeforeValidator(as_arrivals)] = Exponential()
    speed: Annotated[Speed, BeforeValidator(as_speed)] = as_speed(1)
    limit: int | None = Field(default=None, ge=1, le=MOST_ROOM)
    room: int | None = Field(default=None, ge=1, le=MOST_ROOM)
    patience: Annotated[Law | None, BeforeValidator(_as_patience)] = None
    shares: Annotated[tuple[float, ...] | None, BeforeValidator(_as_list)] = None
    weights: Annotated[tuple[float, ...] | None, BeforeValidator(_as_list)] = None
    tagged_class: int | None = Field(default=None, ge=0)

    _hints: ClassVar[Mapping[str, str]] = {
        "cores": "write speed=cores(4)",
        "timeout": "it is called patience",
        **dict.fromkeys(["servers", "routing"], 'that is a parameter of the model "farm"'),
    }

    @property
    def layout(self) -> tuple[int, Routing]:
        """The number of servers, and the routing in its simplest form: `choices(1)`, for example, is random."""
        return 1, Routing()

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_classes()
        self._fill_in()
        if self.patience is None:
            reach = np.arange(1, min(self.most_served, self.speed.head.size + 1) + 1, dtype=int)
            if (self.speed.stretch(reach) >= STALLED).any() or not self.full_speed:
                cure = "give a limit or a room below that point, or patience"
                raise ImpossibleModel(f"speed = {self.speed}: it falls to 0 as jobs pile up, so {cure}")
        return self

    def _check_classes(self) -> None:
        lists = {
            key: len(value) for key in ("sizes", "shares", "weights") if type(value := getattr(self, key)) is tuple
        }
        if len(set(lists.values())) > 1:
            lengths = " and ".join(f"{key} has {length}" for key, length in lists.items())
            raise InputError(f"the lists differ in length: {lengths}; give one entry for each class in each")
        if (count := max(lists.values(), default=1)) > MOST_CLASSES:
            raise InputError(f"{next(iter(lists))} has {count:,} classes, and the limit is {MOST_CLASSES:,}")
        if self.shares and not any(self.shares):
            raise ImpossibleModel("shares are all 0: at least one should be greater")
        if self.tagged_class is not None and not (self.tagged_class < count and self.class_shares[self.tagged_class]):
            known = "there is only class 0" if count == 1 else f"the classes are 0 to {count - 1}"
            raise ImpossibleModel(f"tagged_class = {self.tagged_class}: {known}, and it needs a share above 0")
        if self.weights and not max(self.weights) / MOST_WEIGHT_RATIO <= min(self.weights) > 0:
            raise ImpossibleModel("weights: each should be greater than 0, and at least 1e-9 of the largest")
        if self.weighted and self.speed.constant is None:
            raise ImpossibleModel(
                f"weights are unequal and speed = {self.speed}: unequal weights need a speed that is one number"
            )

    def _fill_in(self) -> None:
        given, capacity = self.model_fields_set & {"load", "arrival_rate"}, self.layout[0] * self.full_speed
        if not given:
            raise InputError("load is missing: give a load, or an arrival_rate")
        if len(given) == 2:
            both = f"load = {self.load} and arrival_rate = {self.arrival_rate}"
            raise InputError(f"{both}: give one, which sets the other")
        if "load" in given:
            cause = f"load = {self.load:.12g}"
            if not 0 < capacity < math.inf:
                why = f"speed = {self.speed} {'has no bound' if capacity else 'falls to 0'} as jobs pile up"
                other = "an arrival_rate" if capacity or self.patience else "patience and an arrival_rate"
                cure = f"give {other}, or a limit or a room{' below that point' * (not capacity)}"
                raise ImpossibleModel(f"{cause} has no meaning, because {why}: {cure}")
            object.__setattr__(self, "arrival_rate", self.load * capacity / self.mean_size)
        else:
            object.__setattr__(self, "load", self.arrival_rate * self.mean_size / capacity if capacity else math.inf)
            cause = f"arrival_rate = {self.arrival_rate:.12g} makes a load of {self.load:g}"
        if capacity and self.load >= 1 and not self.loses:
            raise ImpossibleModel(f"{cause}: the queue would grow without end; give a load below 1, a room or patience")
        if not 1e-100 <= self.arrival_rate * self.mean_size <= 1e100:
            raise ImpossibleModel(f"{cause}: the work that arrives in a unit of time should be from 1e-100 to 1e100")

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """The size law of each class."""
        return self.sizes if isinstance(self.sizes, tuple) else (self.sizes,) * len(self.shares or self.weights or [1])

    @property
    def class_shares(self) -> Floats:
        """Each class's part of the arrivals. They add up to 1."""
        shares = np.array(self.shares or [1.0] * len(self.laws))
        return np.asarray(shares / shares.sum())

    @property
    def class_weights(self) -> Floats:
        return np.array(self.weights or [1.0] * len(self.laws))

    @property
    def asked_shares(self) -> Floats:
        """The chance that the job asked about is of each class."""
        if self.tagged_class is None:
            return self.class_shares
        return np.asarray(np.arange(len(self.laws)) == self.tagged_class, dtype=float)

    def asked_laws(self, size: float | None) -> list[tuple[int, float, Law]]:
        """For each class that the job asked about may be of: its number, its chance, and the law of the job's size."""
        laws = [Deterministic(mean=size)] * len(self.laws) if size else self.laws
        return [(kind, float(share), laws[kind]) for kind, share in enumerate(self.asked_shares) if share]

    def asked_mean(self, size: float | None) -> float:
        return sum(share * law.mean for _, share, law in self.asked_laws(size))

    @cached_property
    def mean_size(self) -> float:
        return float(self.class_shares @ [law.mean for law in self.laws])

    @cached_property
    def size_scv(self) -> float:
        """Of all the classes together."""
        pairs, mean = zip(self.class_shares, self.laws, strict=True), self.mean_size
        return float(sum(p * (law.scv * law.mean**2 + (law.mean - mean) ** 2) for p, law in pairs if p)) / mean**2

    @property
    def dispersion(self) -> float:
        """The variance of the arrivals in a long time, over their mean. With independent gaps it is their scv."""
        return self.arrivals.dispersion(self.arrival_rate) if isinstance(self.arrivals, Mmpp) else self.arrivals.scv

    @property
    def most_served(self) -> float:
        """The most jobs that one server can have in service."""
        return min(self.limit or math.inf, self.room or math.inf)

    @property
    def full_speed(self) -> float:
        return self.speed.eventual if self.most_served == math.inf else float(self.speed(int(self.most_served)))

    @property
    def has_line(self) -> bool:
        """Whether a job may have to wait."""
        return (self.limit or math.inf) < (self.room or math.inf)

    @property
    def loses(self) -> bool:
        return self.room is not None or self.patience is not None

    @property
    def weighted(self) -> bool:
        return bool(self.weights and np.ptp(self.class_weights[self.class_shares > 0]))

    @property
    def poisson_arrivals(self) -> bool:
        return is_exponential(self.arrivals)

    @property
    def exponential_sizes(self) -> bool:
        return all(is_exponential(law) for law, share in zip(self.laws, self.class_shares, strict=True) if share)

    def replaced(self, **changes: Any) -> dict[str, Any]:
        """Its parameters with some changed, to make a simpler model of. The arrival rate stays unless it is changed."""
        kept = {key: getattr(self, key) for key in Service.model_fields if key != "load"}
        return kept | changes

    def atoms(self, quantity: Quantity) -> Sequence[float]:
        """A job that never waits, with the same number beside it throughout, stays its size times their stretch."""
        if not isinstance(quantity, Sojourn):
            return [0.0]
        own = [quantity.size] if quantity.size else [value for law in self.laws for value in law.atoms[0][:32]][:32]
        stretches = np.unique(self.speed.stretch(np.arange(1, min(self.most_served, 1024) + 1, dtype=int)))
        return [float(size * stretch) for stretch in stretches[:32] for size in own]


class Server(Service):
    """One server in steady state, with cores, a limit on the jobs in service, a room, timeouts and weights."""

    name = "server"

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        exponential, gamma = f"exponential(mean={unit})", f"gamma(scv=2, mean={1.5 * unit})"
        classes = {"sizes": [exponential, f"exponential(mean={2 * unit})"], "weights": [3, 1], "tagged_class": 1}
        bursts = f"mmpp(rates=[1, 3], durations=[{4 * unit}, {unit}])"
        cases: list[dict[str, Any]] = [
            {"load": 0.6, "sizes": exponential, "speed": "cores(2)", "limit": 3, "arrivals": bursts},
            {"load": 0.6, "sizes": gamma, "limit": 2},
            {"load": 0.9, "sizes": gamma, "speed": "batching(base=0.7, per_job=0.3)", "room": 5},
            {"load": 1.5, "sizes": exponential, "patience": f"exponential(mean={5 * unit})"},
            {"load": 0.4, **classes},
        ]
        if "size" in quantity.model_fields:
            cases.append({"load": 0.5, "sizes": exponential, "speed": "cores(2)", "size": 1.3 * unit})
            cases.append({"load": 0.9, "sizes": exponential, "limit": 2, "room": 5, "size": 0.7 * unit})
        return cases


class Farm(Service):
    """Equal servers behind a load balancer, in steady state. Each is as in the model `server`."""

    name = "farm"

    servers: int = Field(ge=1, le=MOST_SERVERS, description="the number of servers, as in servers=10")
    routing: Annotated[Routing, BeforeValidator(_as_routing)] = Routing()

    @property
    def layout(self) -> tuple[int, Routing]:
        name, d = self.routing.name, self.routing.d
        if d > self.servers:
            raise ImpossibleModel(f"routing = {self.routing} and servers = {self.servers}: d is at most the servers")
        if self.servers == 1 or (name == "choices" and d == 1):
            return self.servers, Routing()
        return self.servers, Routing(
            "least-jobs", self.servers
        ) if name == "least-jobs" or d == self.servers else self.routing

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        exponential, gamma = f"exponential(mean={unit})", f"gamma(scv=2, mean={1.5 * unit})"
        cases: list[dict[str, Any]] = [
            {"load": 0.6, "servers": 2, "routing": "least-jobs", "sizes": exponential},
            {"load": 0.7, "servers": 5, "routing": "choices(2)", "sizes": gamma},
            {"load": 0.8, "servers": 3, "sizes": exponential, "limit": 2, "room": 4},
        ]
        if "size" in quantity.model_fields:
            cases.append({"load": 0.5, "servers": 3, "routing": "round-robin", "sizes": exponential, "size": 2 * unit})
        return cases
