"""Tables and figures that a command adds to its results. They are kept as JSON, in the attribute `exhibits`."""

import dataclasses
import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from psarena.core.exhibits import Curve, Figure, Panel, Table


def with_exhibits(results: xr.Dataset, exhibits: Sequence[Table | Figure]) -> xr.Dataset:
    records = [dataclasses.asdict(exhibit) for exhibit in exhibits]
    return results.assign_attrs(exhibits=json.dumps(records, default=lambda value: np.asarray(value).tolist()))


def exhibits_of(results: xr.Dataset) -> list[Table | Figure]:
    found: list[Table | Figure] = []
    for record in json.loads(results.attrs.get("exhibits", "[]")):
        if "rows" in record:
            found.append(Table(**record))
            continue
        panels = [Panel(**each | {"curves": [Curve(**curve) for curve in each["curves"]]}) for each in record["panels"]]
        found.append(Figure(**record | {"panels": panels}))
    return found
