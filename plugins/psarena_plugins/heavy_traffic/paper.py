"""Tables 1 to 15 of Gaver and Jacobs: each printed value beside ours and the exact one.

`printed/` holds the numbers of the paper as they stand in our copy, misprints included.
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
Row = dict[str, Any]

_METHODS = {"clt": "work-time-clt", "ht": "ou-heavy-traffic"}
_SYMBOLS = {"terminals": "N", "think_rate": "λ", "service_rate": "μ"}
_ROWS = {"simulation": "simulation", "clt": "CLT", "ht": "HT"}
# A formula is printed to four places. The paper gives a standard error for simulated means only; its other simulated
# values rest on 500 runs from each starting state.
_LAST_PLACE, _STANDARD_ERRORS, _SD_SHARE, _COVERAGE_GAP = 1e-4, 3, 0.04, 0.03
_RULES = (
    f"A formula is flagged if it is over {_LAST_PLACE:g} from ours. A simulated value is flagged against the exact "
    f"one: a mean if it is over {_STANDARD_ERRORS} of its printed standard errors away, an sd if either is over "
    f"{_SD_SHARE:.0%} above the other, and a coverage if it is over {_COVERAGE_GAP:g} away."
)


def exhibits(run: Callable[..., "Dataset"]) -> Iterator[Table]:
    simulated, exact = run("gaver-jacobs"), run("gaver-jacobs", reference="markov-reward")
    flagged = []
    for number, records in groupby(sorted(_printed(), key=_number), key=_number):
        table = list(records)
        ours, truth = (results.isel(case=_case(results, table[0])) for results in (simulated, exact))
        system = ", ".join(f"{symbol} = {_listed(table[0][key])}" for key, symbol in _SYMBOLS.items())
        if "coverage" in table[0]:
            cells = coverage_cells(table, ours, truth)
            title = f"Table {number}. Probability at or below each approximate quantile: {system}"
            yield Table(f"table-{number}", title, _by_level(cells), formats=dict.fromkeys(_levels(cells), ".3f"))
        else:
            cells = moment_cells(table, ours, truth)
            title = f"Table {number}. Mean and sd of the sojourn time: {system}"
            yield Table(f"table-{number}", title, cells, formats={"printed": ".4f", "ours": ".5f", "exact": ".5f"})
        flagged += [{"table": number, **cell} for cell in cells if cell["flag"]]
    formats = {"printed": ".4f", "ours": ".4f", "exact": ".4f"}
    summary = [{key: value for key, value in cell.items() if key != "ours_se"} for cell in flagged]
    yield Table("disagreements", "The printed cells that disagree", summary, note=_RULES, formats=formats)


def moment_cells(records: list[Record], ours: "Dataset", exact: "Dataset") -> list[Row]:
    """If no cell of a size fits, but all fit another size of the study, it is the size that is misprinted."""
    cells = []
    for text, group in groupby(records, key=lambda record: record["size"]):
        block = list(group)
        found = _compared(block, float(text), ours, exact)
        for size in ours["size"].values.tolist() if all(cell["flag"] for cell in found) else []:
            if not any(cell["flag"] for cell in _compared(block, size, ours, exact)):
                found = [cell | {"flag": f"fits size {size:g}"} for cell in found]
        cells += found
    return cells


def _compared(records: list[Record], size: float, ours: "Dataset", exact: "Dataset") -> list[Row]:
    cells = []
    for record in records:
        for statistic in ("mean", "sd"):
            printed, cell = float(record[statistic]), ours.sel(size=size, statistic=statistic)
            truth = exact["reference"].sel(size=size, statistic=statistic).item()
            if record["row"] in _METHODS:
                value, se = cell["value"].sel(approximation=_METHODS[record["row"]]).item(), 0.0
                flag = "" if abs(printed - value) <= _LAST_PLACE else f"{printed - value:+.4f} off"
            else:
                value, se = cell["reference"].item(), cell["reference_se"].item()
                if statistic == "mean":
                    errors = (printed - truth) / float(record["mean_se"])
                    flag = "" if abs(errors) <= _STANDARD_ERRORS else f"{errors:+.1f} se off"
                else:
                    ratio, way = max(printed / truth, truth / printed), "high" if printed > truth else "low"
                    flag = "" if ratio <= 1 + _SD_SHARE else f"{ratio:.2f}× too {way}"
            cells.append(_cell(record, statistic, printed, value, se, truth, flag))
    return cells


def coverage_cells(records: list[Record], ours: "Dataset", exact: "Dataset") -> list[Row]:
    cells = []
    for record in records:
        where = {
            "size": float(record["size"]),
            "level": float(record["level"]),
            "approximation": _METHODS[record["row"]],
        }
        printed, value, truth = float(record["coverage"]), ours["coverage"].sel(where), exact["coverage"].sel(where)
        gap = printed - truth.item()
        flag = "" if abs(gap) <= _COVERAGE_GAP else f"{gap:+.3f} off"
        cells.append(_cell(record, f"at {record['level']}", printed, value.item(), math.nan, truth.item(), flag))
    return cells


def _cell(record: Record, name: str, printed: float, ours: float, se: float, exact: float, flag: str) -> Row:
    place = {"size": float(record["size"]), "row": _ROWS[record["row"]], "cell": name}
    return place | {"printed": printed, "ours": ours, "ours_se": se, "exact": exact, "flag": flag}


def _by_level(cells: list[Row]) -> list[Row]:
    """As the paper lays them out: a column for each level."""
    rows = []
    for (size, name), group in groupby(cells, key=lambda cell: (cell["size"], cell["row"])):
        line = list(group)
        flag = ", ".join(cell["cell"].removeprefix("at ") for cell in line if cell["flag"])
        for source in ("printed", "ours", "exact"):
            values = dict(zip(_levels(line), (cell[source] for cell in line), strict=True))
            rows.append({"size": size, "row": name, "source": source, **values, "flag": flag * (source == "printed")})
    return rows


def _levels(cells: list[Row]) -> list[str]:
    return [cell["cell"].removeprefix("at ") for cell in cells]


def _printed() -> Iterator[Record]:
    for name in ("moments.csv", "coverage.csv"):
        yield from csv.DictReader((Path(__file__).parent / "printed" / name).read_text(encoding="utf-8").splitlines())


def _number(record: Record) -> int:
    return int(record["table"])


def _listed(text: str) -> str:
    """A printed value, as the dataset labels it."""
    return f"[{', '.join(text.split())}]" if " " in text else text


def _case(results: "Dataset", record: Record) -> int:
    """The study's case that has the table's parameters."""
    systems = list(zip(*(results[key].values for key in _SYMBOLS), strict=True))
    return systems.index(tuple(_listed(record[key]) for key in _SYMBOLS))
