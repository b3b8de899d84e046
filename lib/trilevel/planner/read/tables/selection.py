"""The lines that --where asks for."""

import operator

import numpy as np
import pandas as pd

from trilevel.planner.notes import listed
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.reading import Condition
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values.numbers import readings
from trilevel.support.checks import InputError

COMPARISONS = {"<": operator.lt, ">": operator.gt}


def selected(table: Table, conditions: list[Condition]) -> Table:
    """The lines that meet each condition of --where whose column this table has."""
    for condition in conditions:
        if (column := table.look_for(condition.heading)) is None:
            continue
        cells = table[column].map(text_of)
        if condition.sign in COMPARISONS:
            values = cells.each(lambda cell: np.fmin(*readings(cell)), float)
            kept = COMPARISONS[condition.sign](values, float(condition.text))
        else:
            found = condition.found_in(cells.values.tolist())
            named = [cell for own in found.values() for cell in own]
            kept = pd.Index(cells.values).isin(named)[cells.codes] == (condition.sign == "=")
            if absent := [value for value in found if not found[value]]:
                table.notes.append(f"No line has {listed(absent)} under {condition.heading!r}.")
        if not kept.any():
            raise InputError(
                f"--where {condition} leaves no line; it has {listed(list(cells.values))}"
            )
        table = table.without(~kept, f"not {condition}")
    return table
