"""Reading a deliveries file: when each order was placed, and when it came in, if it has."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trilevel.checks import InputError
from trilevel.files import words
from trilevel.files.dates import Days, is_date, read_dates
from trilevel.files.grid import naming, read_grid, text_of, where
from trilevel.files.items import headed
from trilevel.files.layout import Table, listed
from trilevel.files.numbers import is_blank, read_numbers
from trilevel.files.reading import Reading

STILL_OPEN = {"open", "pending", "outstanding", "offen", "tbd"}


def read_deliveries(path: str | Path, how: Reading) -> pd.DataFrame:
    """Columns row, ordered and received (NaT while open); and item and quantity, if it has them."""
    with naming(path):
        grid = read_grid(path, encoding=how.encoding)
        table = headed(grid, _is_known, "ordered and received")
        placed, landed = (
            _date_column(table, words.ORDERED, "ordered"),
            _date_column(table, words.RECEIVED, "received"),
        )
        dated = where(lambda cell: is_date(cell, True), table.cells[:, [placed, landed]]).any(1)
        table = table.keep(
            dated | where(lambda c: text_of(c)[:1].isdigit(), table.cells[:, placed])
        )
        if not len(table.rows):
            raise InputError("it lists no orders")
        done = ~where(_is_open, table.cells[:, landed])
        cells = np.append(table.cells[:, placed], table.cells[done, landed])
        rows, count = np.append(table.rows, table.rows[done]), len(table.rows)

        def in_sequence(days: Days) -> bool:
            return bool((days[count:] >= days[:count][done]).all())

        days, _ = read_dates(cells, rows, how.date_order, in_sequence)
        received = np.full(count, np.datetime64("NaT"), "datetime64[D]")
        received[done] = days[count:]
        orders = pd.DataFrame({"row": table.rows, "ordered": days[:count], "received": received})
        for c in (table.meaning(words.ITEM) or table.meaning(words.ITEM_NAME))[:1]:
            orders["item"] = [text_of(cell) for cell in table.cells[:, c]]
        for c in table.meaning(words.QUANTITY)[:1]:
            own = table.cells[:, c]
            series = np.zeros(count, np.int64)
            quantities = read_numbers(own, table.rows, series, how.decimal, grid, own[:0])
            orders["quantity"] = quantities.values
    return orders


def _is_known(heading: Any) -> bool:
    return words.means(heading, words.ORDERED, words.RECEIVED)


def _is_open(cell: Any) -> bool:
    return is_blank(cell) or words.key(cell) in STILL_OPEN


def _date_column(table: Table, meaning: Any, name: str) -> int:
    found = table.meaning(meaning)
    if len(found) > 1:  # "order" may head the order's number
        found = [c for c in found if where(is_date, table.cells[:, c]).any()]
    if len(found) != 1:
        raise InputError(f"head just one column {name!r}; it has {listed(table.headings)}")
    return found[0]
