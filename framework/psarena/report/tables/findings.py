"""Prints what `psarena ask --target` found."""

import math

import pandas as pd

from psarena.core.exhibits import Table
from psarena.report.tables.exhibits import print_for_people
from psarena.report.tables.formats import FOR_PROGRAMS, Row, write
from psarena.report.words import numbers


def print_finding(conclusion: str, table: pd.DataFrame, key: str, statistic: str, style: str) -> None:
    """Print the conclusion, the values that decided it, and what each formula alone would have bought."""
    rows: list[Row] = [{str(name): value for name, value in row.items()} for row in table.to_dict("records")]
    if style in FOR_PROGRAMS:
        write(rows, list(table.columns), [], style)
        return
    headline, stop, doubts = conclusion.partition(". ")
    print_for_people(Table("conclusion", headline + stop.strip(), [], note=doubts), style)
    if not doubts:
        print()

    decided = [row for row in rows if row["role"] != "formula"]
    if decided:
        shown = [_decided(row, key, statistic) for row in decided]
        print_for_people(Table("decided", "The values that decide it", shown, formats={statistic: ".4g"}), style)

    answer = next((row["at"] for row in rows if row["role"] == "answer"), math.nan)
    bought = sorted((row for row in rows if row["role"] == "formula"), key=lambda row: _distance(row["at"], answer))
    if bought:
        shown = [_bought(row, key, answer) for row in bought]
        print_for_people(Table("bought", "What each formula alone would have bought", shown), style)


def _decided(row: Row, key: str, statistic: str) -> Row:
    return {
        key: row["at"],
        statistic: row["value"],
        f"{statistic}_se": row["se"],
        "meets the target": row["meets"],
        "by": row["method"],
        "note": row["reason"],
    }


def _bought(row: Row, key: str, answer: float) -> Row:
    return {
        "method": row["method"],
        key: row["at"],
        "against the answer": "the same" if row["at"] == answer else numbers.miss(row["at"], answer),
        "meets the target": row["meets"],
        "note": row["reason"],
    }


def _distance(value: float, answer: float) -> float:
    if math.isnan(value):
        return math.inf
    return value if math.isnan(answer) else abs(value - answer)
