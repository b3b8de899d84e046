"""What a notebook needs besides the models: its parameters, and a place for its results."""

import inspect
import io
import os
import re
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Code, Markdown, display
from matplotlib.figure import Figure

from trilevel import datasets
from trilevel.checks import InputError
from trilevel.experiments.settings import Settings
from trilevel.files.output import as_csv, write_atomically
from trilevel.planning.api import Report
from trilevel.plots.style import use_style
from trilevel.publishing.record import Record

FAILS = "does NOT hold"
SHELL = {"In", "Out", "get_ipython", "exit", "quit", "open"}  # IPython's own names


class Page:
    """One run of a notebook. It writes files only if given an `output_dir`."""

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        self.name, self.parameters = name, _parameters(namespace)
        folder = self.parameters.pop("output_dir") or os.environ.get("TRILEVEL_OUTPUT_DIR")
        if folder is not None and not isinstance(folder, str | Path):
            raise InputError(f"output_dir must be a folder's name, not {folder!r}")
        self.folder = Path(folder) if folder else None
        self._checksums: dict[str, str] = {}
        self._files: list[str] = []
        self._dataset = None
        if "dataset" in self.parameters:
            self.data = datasets.load(self.parameters["dataset"])
            self._dataset = self.data.name
            self.used(**{series.id: series.demand for series in self.data.series})
            print(self.data.describe())
        self._record = self.folder and Record(self.folder, self._dataset)
        use_style()
        pd.set_option("display.max_rows", 120, "display.max_columns", 30, "display.width", 200)
        pd.set_option("display.max_colwidth", 160)

    @cached_property
    def settings(self) -> Settings:
        names = {field.name for field in fields(Settings)}
        return Settings(**{name: v for name, v in self.parameters.items() if name in names})

    def used(self, **series: Any) -> None:
        """Put checksums of these demands on record."""
        self._checksums |= {name: datasets.checksum(values) for name, values in series.items()}

    def table(self, name: str, table: pd.DataFrame, digits: int = 2) -> pd.DataFrame:
        """Save `table`, and return it rounded for show."""
        indexed = any(table.index.names)
        content = _rounded(table, 6).to_csv(index=indexed, lineterminator="\n")
        self._save(f"tables/{name}.csv", content)
        return _rounded(table, digits)

    def figure(self, name: str, figure: Figure) -> None:
        """Save and show `figure`."""
        if self.folder:
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
            self._save(f"figures/{name}.png", image.getvalue())
        plt.show()

    def report(self, name: str, report: Report) -> None:
        """Save a planner's table."""
        self._save(f"tables/{name}.csv", as_csv(report.table))

    def planning_inputs(self, **example: Any) -> dict[str, Any]:
        """The parameters as options of `plan` and `compare`; the `example` if no sales."""
        inputs = {name: value for name, value in self.parameters.items() if value not in (None, "")}
        options = inputs.pop("options", {})
        if not isinstance(options, dict):
            raise InputError(f"options must be a mapping (use papermill -y), not {options!r}")
        del inputs["policy"]
        if not isinstance(inputs.get("column", ""), str):  # papermill has read 00123 as 123
            raise InputError("column must be text; pass it with papermill -r, not -p")
        return ({} if "sales" in inputs else example) | inputs | options

    def claims(self, claims: dict[str, Any]) -> None:
        """Say of each statement in the prose whether this run bears it out."""
        verdicts = (f"- {text}: **{'holds' if true else FAILS}**" for text, true in claims.items())
        say("\n".join(verdicts))

    def _save(self, name: str, content: bytes | str) -> None:
        if self.folder and self._record:
            write_atomically(self.folder / name, content)
            self._files.append(name)
            self._record.enter(self.name, self.parameters, self._checksums, self._files)


def _rounded(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    # Adding 0 turns -0.0 into 0.0.
    return table.apply(lambda c: c.round(digits) + 0.0 if c.dtype.kind == "f" else c)


def _parameters(namespace: dict[str, Any]) -> dict[str, Any]:
    """The parameters cell comes first and ends with output_dir, so its names are those up to it."""
    names = list(namespace)
    names = [n for n in names[: names.index("output_dir") + 1] if n[0] != "_" and n not in SHELL]
    # papermill only warns of a misspelt parameter, and runs with the default.
    for cell in namespace.get("In", []):
        for name in re.findall(r"^(\w+) = ", cell, re.M) * cell.startswith("# Parameters\n"):
            if name not in names:
                raise InputError(f"there is no parameter {name!r}; there are {', '.join(names)}")
    return {name: namespace[name] for name in names}


def say(text: str) -> None:
    """Show prose that has computed numbers in it. Never pass it a user's text."""
    display(Markdown(inspect.cleandoc(text)))


def source(*objects: Any) -> None:
    """Show library code, so that a notebook never holds a copy that could drift."""
    display(Code("\n\n".join(map(inspect.getsource, objects)), language="python"))
