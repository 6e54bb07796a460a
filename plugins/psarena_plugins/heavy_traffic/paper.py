"""Tables 1 to 15 of Gaver and Jacobs: each printed value beside ours and the exact one.

`printed/` holds the numbers of the paper as they stand in our copy, misprints included. Two runs of one study give the
rest: in `ours` the referee is a simulation, and in `exact` it is the exact method.
"""

import csv
import math
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psarena import Table

if TYPE_CHECKING:
    from xarray import Dataset

Record = dict[str, str]
"""A line of a file in `printed/`."""
Row = dict[str, Any]
"""A row of a table of ours. Its "flag" says how the printed value disagrees, and is empty if it does not."""

# The kinds of row in the paper's tables: how each is labelled, and which of our methods gives it.
_ROW_LABELS = {"simulation": "simulation", "clt": "CLT", "ht": "HT"}
_METHODS = {"clt": "work-time-clt", "ht": "ou-heavy-traffic"}
_SYMBOLS = {"terminals": "N", "think_rate": "λ", "service_rate": "μ"}

# A formula is printed to four places.
_LAST_PLACE = 1e-4
# The paper gives a standard error for simulated means only.
_STANDARD_ERRORS = 3
# Its other simulated values rest on 500 runs from each starting state, which leaves them about this uncertain.
_SD_SHARE = 0.04
_COVERAGE_GAP = 0.03

_RULES = (
    f"A formula is flagged if it is over {_LAST_PLACE:g} from ours. A simulated value is flagged against the exact "
    f"one: a mean if it is over {_STANDARD_ERRORS} of its printed standard errors away, an sd if either is over "
    f"{_SD_SHARE:.0%} above the other, and a coverage if it is over {_COVERAGE_GAP:g} away."
)


def exhibits(run: Callable[..., Dataset]) -> Iterator[Table]:
    """Run the paper's study, and yield each of its tables and then one of all the cells that disagree."""
    all_ours = run("gaver-jacobs")
    all_exact = run("gaver-jacobs", reference="markov-reward")
    flagged = []
    for number, records in sorted(_printed_tables().items()):
        first = records[0]
        ours = _case_of(first, all_ours)
        exact = _case_of(first, all_exact)
        system = ", ".join(f"{symbol} = {_as_label(first[key])}" for key, symbol in _SYMBOLS.items())
        if "coverage" in first:
            cells = coverage_cells(records, ours, exact)
            yield _coverage_table(number, system, cells)
        else:
            cells = moment_cells(records, ours, exact)
            yield _moment_table(number, system, cells)
        flagged += [{"table": number, **cell} for cell in cells if cell["flag"]]

    for row in flagged:
        del row["ours_se"]
    formats = {"printed": ".4f", "ours": ".4f", "exact": ".4f"}
    yield Table("disagreements", "The printed cells that disagree", flagged, note=_RULES, formats=formats)


def moment_cells(records: list[Record], ours: Dataset, exact: Dataset) -> list[Row]:
    """Compare a table's printed means and sds with ours, and return a row for each."""
    cells = []
    for size, same_size in groupby(records, key=lambda record: record["size"]):
        cells += _cells_of_one_size(list(same_size), float(size), ours, exact)
    return cells


def _cells_of_one_size(records: list[Record], size: float, ours: Dataset, exact: Dataset) -> list[Row]:
    cells = _compared(records, size, ours, exact)
    if not all(cell["flag"] for cell in cells):
        return cells
    # If no cell fits, but all fit another size of the study, it is the size that is misprinted.
    for other_size in ours["size"].values.tolist():
        if not any(cell["flag"] for cell in _compared(records, other_size, ours, exact)):
            cells = [cell | {"flag": f"fits size {other_size:g}"} for cell in cells]
    return cells


def _compared(records: list[Record], size: float, ours: Dataset, exact: Dataset) -> list[Row]:
    cells = []
    for record in records:
        for statistic in ("mean", "sd"):
            printed = float(record[statistic])
            our_cell = ours.sel(size=size, statistic=statistic)
            truth = exact["reference"].sel(size=size, statistic=statistic).item()
            if record["row"] in _METHODS:
                value = our_cell["value"].sel(approximation=_METHODS[record["row"]]).item()
                se = 0.0
                flag = _formula_flag(printed, value)
            else:
                value = our_cell["reference"].item()
                se = our_cell["reference_se"].item()
                flag = _mean_flag(record, truth) if statistic == "mean" else _sd_flag(printed, truth)
            cells.append(_row(record, statistic, printed=printed, ours=value, se=se, exact=truth, flag=flag))
    return cells


def _formula_flag(printed: float, ours: float) -> str:
    gap = printed - ours
    return "" if abs(gap) <= _LAST_PLACE else f"{gap:+.4f} off"


def _mean_flag(record: Record, exact: float) -> str:
    errors = (float(record["mean"]) - exact) / float(record["mean_se"])
    return "" if abs(errors) <= _STANDARD_ERRORS else f"{errors:+.1f} se off"


def _sd_flag(printed: float, exact: float) -> str:
    ratio = max(printed / exact, exact / printed)
    direction = "high" if printed > exact else "low"
    return "" if ratio <= 1 + _SD_SHARE else f"{ratio:.2f}× too {direction}"


def coverage_cells(records: list[Record], ours: Dataset, exact: Dataset) -> list[Row]:
    """Compare a table's printed probabilities at or below each approximate quantile with ours, a row for each."""
    cells = []
    for record in records:
        where = {
            "size": float(record["size"]),
            "level": float(record["level"]),
            "approximation": _METHODS[record["row"]],
        }
        printed = float(record["coverage"])
        value = ours["coverage"].sel(where).item()
        truth = exact["coverage"].sel(where).item()
        gap = printed - truth
        flag = "" if abs(gap) <= _COVERAGE_GAP else f"{gap:+.3f} off"
        name = f"at {record['level']}"
        cells.append(_row(record, name, printed=printed, ours=value, se=math.nan, exact=truth, flag=flag))
    return cells


def _row(record: Record, name: str, *, printed: float, ours: float, se: float, exact: float, flag: str) -> Row:
    return {
        "size": float(record["size"]),
        "row": _ROW_LABELS[record["row"]],
        "cell": name,
        "printed": printed,
        "ours": ours,
        "ours_se": se,
        "exact": exact,
        "flag": flag,
    }


def _moment_table(number: int, system: str, cells: list[Row]) -> Table:
    title = f"Table {number}. Mean and sd of the sojourn time: {system}"
    return Table(f"table-{number}", title, cells, formats={"printed": ".4f", "ours": ".5f", "exact": ".5f"})


def _coverage_table(number: int, system: str, cells: list[Row]) -> Table:
    """Laid out as in the paper, with a column for each level."""
    rows = []
    for (size, label), group in groupby(cells, key=lambda cell: (cell["size"], cell["row"])):
        line = list(group)
        flagged_levels = ", ".join(_level(cell) for cell in line if cell["flag"])
        for source in ("printed", "ours", "exact"):
            values = {_level(cell): cell[source] for cell in line}
            flag = flagged_levels if source == "printed" else ""
            rows.append({"size": size, "row": label, "source": source, **values, "flag": flag})
    title = f"Table {number}. Probability at or below each approximate quantile: {system}"
    return Table(f"table-{number}", title, rows, formats={_level(cell): ".3f" for cell in cells})


def _level(cell: Row) -> str:
    return str(cell["cell"].removeprefix("at "))


def _printed_tables() -> dict[int, list[Record]]:
    """The records of each table, by its number."""
    tables: dict[int, list[Record]] = {}
    for name in ("moments.csv", "coverage.csv"):
        text = (Path(__file__).parent / "printed" / name).read_text(encoding="utf-8")
        for record in csv.DictReader(text.splitlines()):
            tables.setdefault(int(record["table"]), []).append(record)
    return tables


def _as_label(printed: str) -> str:
    """A printed parameter as the dataset labels it: "5 5" is "[5, 5]"."""
    return f"[{', '.join(printed.split())}]" if " " in printed else printed


def _case_of(record: Record, results: Dataset) -> Dataset:
    """The study's case that has the record's parameters."""
    systems = list(zip(*(results[key].values for key in _SYMBOLS), strict=True))
    wanted = tuple(_as_label(record[key]) for key in _SYMBOLS)
    return results.isel(case=systems.index(wanted))
