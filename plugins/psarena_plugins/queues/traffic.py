"""The traffic at a server or a farm: how jobs arrive, how large they are, their classes, and how long they wait."""

import math
import re
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from psarena import Call, Floats, ImpossibleModel, InputError, Model, unknown_name
from psarena_plugins.queues.arguments import as_call, number, numbers
from psarena_plugins.queues.arrival_process import ArrivalProcess, at_rate
from psarena_plugins.queues.arrivals import Mmpp, as_arrivals
from psarena_plugins.queues.continuous import Exponential, is_exponential
from psarena_plugins.queues.discrete import Deterministic
from psarena_plugins.queues.law_reading import as_law
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.written import Written

MOST_CLASSES = 1000
ON_TIMEOUT = {
    "cancel": "a job whose patience ends is lost and leaves, even from service",
    "if-waiting": "a job whose patience ends is lost only if its service has not begun",
    "keep-working": "a job whose patience ends is lost, but is still served to the end",
}
"""The meanings that a timeout can have."""


def _as_sizes(value: Any) -> Law | tuple[Law, ...]:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = as_call(value, "a law, or a list of laws")
    if not isinstance(value, list | tuple):
        return as_law(value)
    if not value:
        raise InputError("give a law, or a list with a law for each class")
    entries = [str(each) if isinstance(each, Call) else each for each in value]
    return tuple(as_law(entry) for entry in entries)


def as_duration(value: Any) -> Law | None:
    """Read a number, which stands for a fixed time, or a law."""
    if value is None:
        return None
    if isinstance(value, str) and re.fullmatch(r"[\d.]+\s*[a-zµ]+", value.strip()):
        raise InputError("it should be a number with no unit after it, as in 0.1, or a law")
    if isinstance(value, str | Real):
        parsed = as_call(value, "a number or a law")
        if not isinstance(parsed, Call):
            return Deterministic(mean=number("it", parsed))
    return as_law(value)


def _as_numbers_by_class(value: Any) -> tuple[float, ...] | None:
    if value is None:
        return None
    return tuple(numbers("the values", value, zero=True).tolist())


def _as_on_timeout(value: Any) -> str:
    name = str(value).strip().lower().replace("_", "-")
    if name not in ON_TIMEOUT:
        raise unknown_name("meaning", value, ON_TIMEOUT)
    return name


_Sizes = Annotated[Law | tuple[Law, ...], BeforeValidator(_as_sizes)]


class AskedClass(NamedTuple):
    """The job asked about is of the class `kind` with this `chance`, and its size then has the distribution `law`."""

    kind: int
    chance: float
    law: Law


class Demand(Model):
    """The demand is the part of the traffic that a log would record: when jobs come, and how much work they bring."""

    load: float = Field(default=math.nan, gt=0)
    arrival_rate: float = Field(default=math.nan, gt=0)
    sizes: _Sizes = Exponential()
    arrivals: Annotated[Law | Mmpp, BeforeValidator(as_arrivals)] = Exponential()

    @property
    def arrival_process(self) -> ArrivalProcess:
        """Return the arrivals at their actual rate, with one interface for every kind."""
        return at_rate(self.arrivals, self.arrival_rate)

    @property
    def dispersion(self) -> float:
        """Return the variance of the arrivals in a long time, over their mean: the scv, if gaps are independent."""
        return self.arrival_process.dispersion

    @property
    def poisson_arrivals(self) -> bool:
        """Tell whether the gaps are independent and exponential."""
        return is_exponential(self.arrivals)


class Clients(Model):
    """The clients are the part of the traffic that reacts to the service, and so is needed to replay a log too."""

    patience: Annotated[
        Law | None,
        BeforeValidator(as_duration),
        Written(metavar="SECONDS", help="A request is lost after this long. May be a law."),
    ] = None
    on_timeout: Annotated[
        str,
        BeforeValidator(_as_on_timeout),
        Written(
            metavar="MEANING", help="cancel, if-waiting or keep-working.  [default: cancel]", kind=str, default="cancel"
        ),
    ] = "cancel"

    @model_validator(mode="after")
    def _check_there_is_a_timeout(self) -> Self:
        if self.on_timeout != "cancel" and self.patience is None:
            raise ImpossibleModel(f"on_timeout = {self.on_timeout}: give a patience too, as in patience = 2")
        return self


class JobClasses(Model):
    """These are the classes into which jobs fall: the law of each one's sizes, its share and its weight."""

    sizes: _Sizes = Exponential()
    shares: Annotated[tuple[float, ...] | None, BeforeValidator(_as_numbers_by_class)] = None
    weights: Annotated[tuple[float, ...] | None, BeforeValidator(_as_numbers_by_class)] = None
    tagged_class: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        self._check_lengths_of_lists()
        if self.shares and not any(self.shares):
            raise ImpossibleModel("shares are all 0: at least one should be greater")
        if self.tagged_class is None:
            return self
        count = len(self.laws)
        if self.tagged_class >= count or not self.class_shares[self.tagged_class]:
            known = "there is only class 0" if count == 1 else f"the classes are 0 to {count - 1}"
            raise ImpossibleModel(f"tagged_class = {self.tagged_class}: {known}, and it needs a share above 0")
        return self

    def _check_lengths_of_lists(self) -> None:
        by_class = {"sizes": self.sizes, "shares": self.shares, "weights": self.weights}
        lengths = {key: len(value) for key, value in by_class.items() if isinstance(value, tuple)}
        if len(set(lengths.values())) > 1:
            listed = " and ".join(f"{key} has {length}" for key, length in lengths.items())
            raise InputError(f"the lists differ in length: {listed}; give one entry for each class in each")
        for key, length in lengths.items():
            if length > MOST_CLASSES:
                raise InputError(f"{key} has {length:,} classes, and the limit is {MOST_CLASSES:,}")

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """Return the distribution of each class's sizes."""
        if isinstance(self.sizes, tuple):
            return self.sizes
        by_class = self.shares or self.weights
        count = len(by_class) if by_class else 1
        return (self.sizes,) * count

    @property
    def class_shares(self) -> Floats:
        """Return each class's part of the arrivals. They add up to 1."""
        shares = np.array(self.shares) if self.shares else np.ones(len(self.laws))
        return np.asarray(shares / shares.sum())

    @property
    def class_weights(self) -> Floats:
        """Return each class's weight. Jobs in service share the server in proportion to their weights."""
        return np.array(self.weights) if self.weights else np.ones(len(self.laws))

    @property
    def weighted(self) -> bool:
        """Tell whether the classes that do arrive have unequal weights."""
        if not self.weights:
            return False
        arriving = self.class_weights[self.class_shares > 0]
        return bool(arriving.min() < arriving.max())

    @property
    def asked_shares(self) -> Floats:
        """Return the chance that the job asked about is of each class."""
        if self.tagged_class is None:
            return self.class_shares
        chances = np.zeros(len(self.laws))
        chances[self.tagged_class] = 1
        return chances

    def asked_laws(self, size: float | None) -> list[AskedClass]:
        """List the classes that the job asked about may be of. If its `size` is given, it has that in each."""
        return [
            AskedClass(kind, float(chance), Deterministic(mean=size) if size else self.laws[kind])
            for kind, chance in enumerate(self.asked_shares)
            if chance
        ]

    def asked_mean(self, size: float | None) -> float:
        """Return the mean size of the job asked about."""
        return sum(asked.chance * asked.law.mean for asked in self.asked_laws(size))

    @cached_property
    def mean_size(self) -> float:
        """Return the mean size of all the classes together."""
        return float(self.class_shares @ [law.mean for law in self.laws])

    @cached_property
    def size_scv(self) -> float:
        """Return the variance of the sizes of all the classes together, over their squared mean."""
        variance = 0.0
        for share, law in zip(self.class_shares, self.laws, strict=True):
            if share:
                within_class = law.scv * law.mean**2
                between_classes = (law.mean - self.mean_size) ** 2
                variance += share * (within_class + between_classes)
        return float(variance) / self.mean_size**2

    @property
    def exponential_sizes(self) -> bool:
        """Tell whether each class that does arrive has exponential sizes."""
        return all(is_exponential(law) for law, share in zip(self.laws, self.class_shares, strict=True) if share)


class Traffic(JobClasses, Clients, Demand):
    """The traffic is the demand, its clients, and the classes into which its jobs fall."""
