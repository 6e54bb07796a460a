"""Reading a log of ten million rows beside pandas, and how the cost of its replay grows."""

import datetime
import subprocess
import sys
import time

import duckdb
import numpy as np
import pandas as pd
import pytest

from psarena_plugins.traces import Trace

ROWS = 10**7
REPLAY = """
import resource, sys, time, psarena
from psarena_plugins.traces.example_logs import SYNTHETIC
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
psarena.ask("trace", file=SYNTHETIC, load=0.9, methods=[])
before, start = peak(), time.perf_counter()
assert psarena.ask("trace", file=sys.argv[1], load=0.9, methods=[])["reference"][0] > 0
print(time.perf_counter() - start, peak() - before)
"""


def write(path, stamps, rows):
    rng = np.random.default_rng(0)
    seconds, sizes = np.cumsum(rng.exponential(0.01, rows)), rng.lognormal(8, 1, rows)
    columns = {
        "seconds and sizes of 17 digits": lambda: (seconds, sizes),
        "epoch milliseconds": lambda: ((1.7e12 + 1000 * seconds).astype(int), sizes.astype(int)),
        "exponents": lambda: (1e-12 * seconds, 1e-12 * sizes),
        "ISO 8601": lambda: (
            (np.datetime64("2024-01-01") + (1e6 * seconds).astype("m8[us]")).astype(str),
            sizes.astype(int),
        ),
    }[stamps]()
    pd.DataFrame(dict(zip(["time", "size"], columns, strict=True))).to_csv(path, index=False)
    return path


@pytest.mark.filterwarnings("ignore::psarena_plugins.traces.LogWarning")
@pytest.mark.parametrize("stamps", ["seconds and sizes of 17 digits", "epoch milliseconds", "exponents", "ISO 8601"])
def test_reading(in_turns, record, tmp_path, stamps):
    Trace(file=write(tmp_path / "small.csv", stamps, 1000), load=0.5)  # Compiles.
    file, found = write(tmp_path / "log.csv", stamps, ROWS), {}

    def ours():
        file.touch()  # Or the earlier reading would be used.
        found["ours"] = Trace(file=file, load=0.5)

    def theirs():
        found["theirs"] = pd.read_csv(file, parse_dates=["time"] * (stamps == "ISO 8601"))

    own, other = in_turns(ours, theirs, rounds=3)
    assert found["ours"].service_times.sum() * found["ours"].capacity == pytest.approx(found["theirs"]["size"].sum())
    record(
        f"Reading 10⁷ rows, {stamps}, over pandas {pd.__version__}", f"{own:.1f} and {other:.1f} s", own / other, most=2
    )
    file.unlink()


def test_ten_times_the_rows(record, tmp_path):
    def cost(rows):
        file = write(tmp_path / "log.csv", "ISO 8601", rows)
        # Through a shell that forks, or the child would start from this process's peak.
        command = ["sh", "-c", '"$0" -c "$1" "$2"; exit $?', sys.executable, REPLAY, file]
        return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())

    (short, small), (long, large) = cost(ROWS // 10), cost(ROWS)
    record("Reading and replaying 10⁷ rows over 10⁶, time", f"{long:.1f} and {short:.2f} s", long / short, most=12)
    record("The same, memory beyond the imports", f"{large:,.0f} and {small:.0f} MB", large / small, most=12)


LINES = {
    "JSON Lines": (
        '{{"ts":"{iso}Z","level":"info","method":"GET","path":"/items/{n}","status":200,"bytes":{size}}}\n',
        "select ts, bytes from read_json(?, columns={ts: 'timestamp', bytes: 'bigint'})",
    ),
    "a web log": (
        '192.0.2.7 - - [01/Jan/2024:{iso.hour:02}:{iso.minute:02}:{iso.second:02} +0000] "GET /items/{n} HTTP/1.1" '
        '200 {size} "-" "Mozilla/5.0 (X11; Linux x86_64)"\n',
        "select strptime(column3, '[%d/%b/%Y:%H:%M:%S'), column7 as bytes from read_csv(?, delim=' ', header=false)",
    ),
}


@pytest.mark.filterwarnings("ignore::psarena_plugins.traces.LogWarning")
@pytest.mark.parametrize("kind", LINES)
def test_reading_beside_duckdb(record, tmp_path, kind):
    """In CPU time, since both use threads."""
    line, query = LINES[kind]
    for rows in (20_000, 3_000_000):  # The first compiles.
        start = datetime.datetime(2024, 1, 1, microsecond=1)
        with (file := tmp_path / "log").open("w") as stream:
            for n in range(rows):
                stream.write(line.format(iso=start + datetime.timedelta(milliseconds=10 * n), n=n, size=n % 9973))
        clock = [time.process_time()]
        ours = Trace(file=file, capacity=1)
        clock.append(time.process_time())
        theirs = duckdb.execute(query, [str(file)]).fetchnumpy()
        clock.append(time.process_time())
    own, other = np.diff(clock)
    assert ours.service_times.sum() == theirs["bytes"].sum()
    record(f"Reading 3 million rows, {kind}, CPU time over DuckDB", f"{own:.1f} and {other:.1f} s", own / other, most=3)
