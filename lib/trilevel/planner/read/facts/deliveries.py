"""Reading a deliveries file: when each order was placed, and when it came in, if it has."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from trilevel.planner.notes import check, check_column, listed, some_rows
from trilevel.planner.read.cells.grid import naming
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.facts import lines
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.lists import Listing, Sold, read_listing
from trilevel.planner.read.roles.order_columns import DATES, FIGURES, ROLES, is_open, order_roles
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import Days, is_date, read_dates
from trilevel.planner.read.values.units import without_unit
from trilevel.support.checks import InputError

LONG_OVERDUE = pd.Timedelta(days=30)


@dataclass
class Deliveries:
    """`orders` has row, ordered, received, due, units and outstanding; and any item and location.

    A date is NaT, and a number NaN, where the file has none. `unclear` is a receipt that is
    no date.
    """

    orders: pd.DataFrame
    notes: list[str]
    headings: list[str]
    settled: list[str]  # values of --map that pin this reading down


def read_deliveries(source: Any, how: Reading, sold: Sold) -> Deliveries:
    with naming(source, "deliveries") as name:
        file = read_listing(source, "deliveries", how, ROLES, sold)
        columns = order_roles(file, how, sold)
        table = lines.without_cancelled(
            file.table, how.conditions, file.mapped - {columns.get("status")}
        )
        if "status" in columns:
            table = table.without(
                table[columns["status"]].where(statuses.is_cancelled), "cancelled"
            )
        dates = table.cells[:, [columns[role] for role in DATES if role in columns]]
        listing = dates.where(lambda c: is_date(c, True) or text_of(c)[:1].isdigit()).any(1)
        listing |= dates.where(words.is_error).any(1)
        if "quantity" in columns:  # an order with no date at all is still on order
            counted = table[columns["quantity"]].where(lambda c: text_of(c)[:1].isdigit())
            labelled = table.cells.filled().sum(1) > 1
            listing |= counted & labelled & ~table.cells.where(words.is_total).any(1)
        table = file.table = table.keep(listing)
        if not len(table):
            raise InputError("it lists no orders")
        orders = pd.DataFrame({"row": table.rows} | _dates(file, columns, how))
        for role in {"item", "location"} & set(columns):
            orders[role] = (
                table[columns[role]].map(sold.codes.spelt if role == "item" else text_of).tolist()
            )
        orders["unclear"] = ""
        if "received" in columns:
            cells = table[columns["received"]]
            unclear = orders["received"].isna().to_numpy() & ~cells.where(is_open)
            orders["unclear"] = np.where(unclear, cells.each(text_of, object), "")
        _count_units(orders, file, columns, how)
        _heed_statuses(orders, file, columns)
        _doubt_marks(orders, file)
        _doubt_old_orders(orders, file, columns, sold.today)
    faults = {
        "the date of the order cannot be read": orders["ordered"].isna(),
        "the date of the receipt cannot be read": orders["unclear"] != "",
        "it was ordered after its receipt": orders["ordered"] > orders["received"],
    }
    for why, rows in faults.items():
        if rows.all() and "due" not in columns:
            raise InputError(f"{name}: row {orders['row'][0]}, like every other: {why}")
        if rows.any():
            table.notes.append(
                f"No lead time is taken from {some_rows(orders['row'][rows])}: {why}."
            )
    read = file.summary(name, len(orders), "order", columns)
    return Deliveries(
        orders, [read, *table.notes], table.headings, file.settled("deliveries", columns)
    )


def _dates(file: Listing, columns: dict[str, int], how: Reading) -> dict[str, Days]:
    """All its dates are read in one order of day and month."""
    table, roles = file.table, [role for role in DATES if role in columns]

    def in_sequence(days: Days) -> bool:
        first, *others = days.reshape(-1, len(roles)).T
        return sum((later < first).sum() for later in others) <= len(first) // 50

    cells = table.cells[:, [columns[role] for role in roles]].ravel()
    cells = cells.map(lambda cell: "" if is_open(cell) else cell)
    days, _ = read_dates(cells, table.rows.repeat(len(roles)), how.date_order, in_sequence)
    never = np.full(len(table), np.datetime64("NaT"), "datetime64[D]")
    return dict.fromkeys(DATES, never) | dict(
        zip(roles, days.reshape(-1, len(roles)).T, strict=True)
    )


def _count_units(
    orders: pd.DataFrame, file: Listing, columns: dict[str, int], how: Reading
) -> None:
    """Add the `units` of each row, and how many of its order are `outstanding`."""
    table, roles = file.table, [role for role in FIGURES if role in columns]
    numbers = file.numbers(
        table.cells[:, [columns[role] for role in roles]].map(lambda c: without_unit(c)[0]),
        how.decimal,
    )
    figures = pd.DataFrame(numbers.values.reshape(len(table), len(roles)), columns=roles)
    figures = figures.reindex(columns=list(FIGURES))
    # A date beside an order that is still awaited, or of which nothing is in, is a promise.
    promised = (figures["received_quantity"] == 0) & (figures["quantity"] > 0)
    if "status" in columns:
        status = table[columns["status"]]
        awaited = status.where(statuses.is_awaited) & ~status.where(statuses.is_partial)
        promised |= (
            awaited
            & ~(figures["received_quantity"] > 0)
            & ~(figures["open_quantity"] < figures["quantity"])
        )
    if (promised := promised & orders["received"].notna()).any():
        orders["due"] = orders["due"].where(~promised, orders["received"])
        orders["received"] = orders["received"].where(~promised)
        table.notes.append(
            f"In {some_rows(table.rows[promised])} nothing is in yet, so "
            f"{table.headings[columns['received']]!r} is taken for the date promised."
        )
    arrived = orders["received"].notna()
    got = figures["received_quantity"].fillna(figures["quantity"].where(arrived, 0))
    outstanding = figures["quantity"] - got
    if (numbered := table.meaning(words.ORDER_NUMBER)) and "received_quantity" in columns:
        # Each part receipt may have a row, on which the whole order is repeated.
        numbered = [c for c in numbered if c not in columns.values() and table[c].filled().all()]
        keys = [table[c].compact().codes for c in numbered[:1]]
        keys += [orders[role] for role in ("item", "location") if role in orders]
        if numbered:
            parts = got.groupby([*keys, figures["quantity"]], dropna=False)
            whole = figures["quantity"] - parts.transform("sum")
            last = parts.cumcount(ascending=False) == 0
            outstanding = outstanding.where(whole < 0, whole.where(last, 0))
    outstanding = figures["open_quantity"].fillna(outstanding).clip(lower=0)
    outstanding = outstanding.where(~arrived | outstanding.notna(), 0)
    pack = figures["pack"].fillna(1)
    if "pack" in columns:
        heading = table.headings[columns.get("quantity", columns["pack"])]
        if re.search("units|pieces|pcs|each", heading.casefold()) and "quantity" in columns:
            pack = 1
        else:
            table.notes.append(f"Its quantities are packs of {table.headings[columns['pack']]!r}.")
    orders["units"], orders["outstanding"] = got * pack, outstanding * pack
    unreadable = numbers.unreadable.reshape(len(table), len(roles)).any(1)
    orders.loc[unreadable & (~arrived | ("received_quantity" in columns)), "outstanding"] = np.nan
    if unreadable.any():
        cell = table.cells[:, [columns[role] for role in roles]].ravel()[
            numbers.unreadable.argmax()
        ]
        table.notes.append(f"In {some_rows(table.rows[unreadable])}, {cell!r} is not a number.")


def _heed_statuses(orders: pd.DataFrame, file: Listing, columns: dict[str, int]) -> None:
    """Close the orders that their status shows to be in, and doubt any status that is unknown."""
    table = file.table
    if "status" in columns:
        status = table[columns["status"]]
        latest = orders["ordered"].max()
        # An order may be paid for before it comes.
        billed = status.where(statuses.is_billed) & ~(orders["due"] > latest)
        if "received" in columns and orders["received"].notna().any():
            billed &= orders["received"].notna()
        billed &= not {"received_quantity", "open_quantity"} & set(columns)
        orders.loc[status.where(statuses.is_finished) | billed, "outstanding"] = 0
    open_ = (orders["outstanding"] != 0).to_numpy()
    told = orders["received"].notna().any() or {"received_quantity", "open_quantity"} & set(columns)
    for column in [c for c in [columns.get("status"), *file.unexplained()] if c is not None]:
        cells, heading = table[column], table.headings[column]
        if column != columns.get("status") and not evidence.few_values(cells):
            continue
        known = statuses.is_awaited, statuses.is_partial, statuses.is_billed
        unknown = [
            text_of(v) for v in cells[open_].distinct() if not any(test(v) for test in known)
        ]
        if not told and len(unknown) > 1:
            raise InputError(
                f"which orders are still open, by {heading!r}: {listed(unknown)}? Keep just those "
                f"with --where '{heading}=...', or give --map 'deliveries.ignore={heading}'"
            )
        if (
            unknown
            and len(cells.distinct()) > 1
            and (column == columns.get("status") or len(unknown) > 1)
        ):
            doubt = (
                f"has {listed(unknown)} on orders that count as open. Some may be finished or "
                "cancelled"
            )
            table.notes.append(
                check_column("deliveries", heading, doubt, f"--where '{heading}!=...'")
            )


def _doubt_marks(orders: pd.DataFrame, file: Listing) -> None:
    """A mark or a date that only open orders have may say that they will never come."""
    table, open_ = file.table, (orders["outstanding"] != 0).to_numpy()
    for column in [] if open_.all() else file.unexplained():
        cells, heading = table[column], table.headings[column]
        others, own = set(cells[~open_].distinct()), set(cells[open_].distinct())
        dated = not others and all(map(is_date, own))
        lone = len(others) <= 1 and len(own) == 1 and not others & own and (~open_).sum() > 1
        if own and (dated or lone) and not any(map(statuses.is_awaited, own)):
            marks = listed(sorted(map(text_of, own)), 3)
            doubt = f"has {marks} on open orders only. They may be cancelled, or not for the stock"
            option = f"--where '{heading}!=...'"
            table.notes.append(check_column("deliveries", heading, doubt, option))


def _doubt_old_orders(
    orders: pd.DataFrame, file: Listing, columns: dict[str, int], today: date | None
) -> None:
    """A file that shows no order to be in may list the finished ones too."""
    if not today or "due" not in columns or columns["due"] in file.mapped:
        return
    old = orders["due"] < pd.Timestamp(today) - LONG_OVERDUE
    if not old.any() or (orders["outstanding"] == 0).any() or "status" in columns:
        return
    if not {"received_quantity", "open_quantity"} & set(columns):
        as_it_is = f"deliveries.due={file.table.headings[columns['due']]}"
        doubt = (
            f"in the deliveries file, {some_rows(orders['row'][old])} fell due over a month ago, "
            "and nothing shows that any order is in. If some are, keep the open ones with --where, "
            f"or name a column with --map status=HEADING; if not, --map {as_it_is!r}."
        )
        file.table.notes.append(check(doubt, map=as_it_is))
