"""Keeps the tables and figures that a command adds to its results, as JSON in the attribute `exhibits`."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from psarena.core.exhibits import Curve, Figure, Panel, Table


def with_exhibits(results: xr.Dataset, exhibits: Sequence[Table | Figure]) -> xr.Dataset:
    """Return the results with these exhibits attached."""
    records = [dataclasses.asdict(exhibit) for exhibit in exhibits]
    return results.assign_attrs(exhibits=json.dumps(records, default=_without_numpy))


def exhibits_of(results: xr.Dataset) -> list[Table | Figure]:
    """Return the exhibits that are attached to the results."""
    records = json.loads(results.attrs.get("exhibits", "[]"))
    return [_exhibit(record) for record in records]


def _without_numpy(value: Any) -> Any:
    return np.asarray(value).tolist()


def _exhibit(record: dict[str, Any]) -> Table | Figure:
    if "rows" in record:
        return Table(**record)
    record["panels"] = [_panel(panel) for panel in record["panels"]]
    return Figure(**record)


def _panel(record: dict[str, Any]) -> Panel:
    record["curves"] = [Curve(**curve) for curve in record["curves"]]
    return Panel(**record)
