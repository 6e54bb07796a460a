import io
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest

from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import log_of_stream


@pytest.fixture
def log_of():
    """The log in some text. The keys may be options, or what a program adds to them."""

    def of(text, timed=False, with_failed=False, **keys):
        return log_of_stream(io.BytesIO(text.encode()), Reading.among(keys, timed=timed, with_failed=with_failed))

    return of


@dataclass(frozen=True)
class Request:
    """A made-up request, with its times in whole milliseconds since 1970."""

    start: int
    took: int
    size: int

    @property
    def end(self):
        return self.start + self.took

    def date(self, which, layout="%Y-%m-%dT%H:%M:%S.{ms}Z"):
        seconds, milliseconds = divmod(getattr(self, which), 1000)
        return datetime.fromtimestamp(seconds, UTC).strftime(layout).format(ms=f"{milliseconds:03}")

    def web(self, which, status=200):
        """Its line in the Combined Log Format."""
        date = self.date(which, "%d/%b/%Y:%H:%M:%S +0000")
        return f'192.0.2.1 - - [{date}] "GET /a HTTP/1.1" {status} {self.size} "-" "Agent/1.0 (X 10.125 Y)"'


@pytest.fixture(scope="session")
def requests():
    """Sixty that overlap, in the order in which they finish, as a server logs them."""
    rng = np.random.default_rng(4)
    starts = 1_741_943_400_000 + np.cumsum(rng.integers(1, 900, 60))
    made = map(
        Request,
        starts.tolist(),
        rng.integers(100, 3000, 60).tolist(),
        rng.permutation(range(100, 160)).tolist(),
        strict=True,
    )
    return sorted(made, key=lambda request: request.end)


@pytest.fixture
def check(requests):
    """Asserts that a log holds just those requests. `within` is the tick of its clock."""

    def holds(log, within=1e-6, cautions=(), sizes=True):
        assert len(log) == len(requests)
        expected = sorted(requests, key=lambda request: request.size if sizes else request.start)
        order = np.argsort(log.sizes if sizes else log.arrivals, kind="stable")
        if sizes:
            assert log.sizes[order].tolist() == [each.size for each in expected]
        assert log.durations[order] == pytest.approx([each.took / 1000 for each in expected], abs=1e-6)
        assert np.ptp(log.arrivals[order] - [each.start / 1000 for each in expected]) <= within
        assert len(log.account.cautions) == len(cautions), log.account.cautions
        for caution, pattern in zip(log.account.cautions, cautions, strict=True):
            assert re.search(pattern, caution)

    return holds
