"""The options that settle how a file is read."""

from dataclasses import dataclass

from trilevel.checks import InputError, one_of
from trilevel.files.dates import ORDERS
from trilevel.files.periods import CALENDARS


@dataclass(frozen=True)
class Reading:
    """What settles an ambiguous file. None leaves the matter to the file itself."""

    column: str | None = None  # the one item to read
    period: str | None = None  # "day", "week" or "month": sum lines into these
    gaps: str | None = None  # "zero": a blank or a missing period had no demand
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    item_column: str | None = None  # "none" if all rows are one item's
    quantity_column: str | None = None

    def __post_init__(self) -> None:
        choices = {"period": CALENDARS, "gaps": ["zero"], "decimal": ".,", "date_order": ORDERS}
        for name, value in vars(self).items():
            if value is not None and name in choices:
                one_of(name, value, list(choices[name]))
            elif value is not None and not isinstance(value, str):
                raise InputError(f"{name} must be text, not {value!r}")
