"""Where one run of a notebook keeps its tables and figures."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from trilevel import elsewhere
from trilevel.study import datasets
from trilevel.study.experiments.extension import Extension
from trilevel.study.notebooks import formats
from trilevel.study.notebooks.parameters import (
    changed_defaults,
    parameters_of,
    states_findings,
)
from trilevel.study.notebooks.prose import say
from trilevel.study.notebooks.record import Record
from trilevel.support import places
from trilevel.support.checks import InputError
from trilevel.support.output import write_atomically
from trilevel.support.style import use_style

FAILS = "does NOT hold"
REMINDER = "*This is not the default run. Where the text quotes a result, it is the default run's.*"
SMALL_TABLE = 30  # rows


class Page:
    """It writes files only if the notebook has an `output_dir`. `data` is what it runs on.

    A run that is not the default says so at its top, and with `reminders` after each result.
    """

    def __init__(
        self,
        name: str,
        namespace: dict[str, Any],
        data: datasets.Dataset | None = None,
        reminders: bool = True,
    ) -> None:
        self.name, self.parameters = name, parameters_of(namespace)
        folder = self.parameters.pop("output_dir") or os.environ.get("TRILEVEL_OUTPUT_DIR")
        if folder is not None and not isinstance(folder, str | Path):
            raise InputError(f"output_dir must be a folder's name, not {folder!r}")
        self.folder = Path(folder) if folder else None
        self.formats = formats.checked(self.parameters.pop("formats", "png"))
        changed = changed_defaults(name, self.parameters)
        self.with_defaults = changed == {}
        if self.folder and places.holds_committed_results(self.folder) and not self.with_defaults:
            raise InputError(f"{self.folder} is for the default parameters; choose another")
        self.real_data = data is None or data.name == "paper"  # a notebook may know better
        self._checksums: dict[str, str] = {}
        self._files: list[str] = []
        self._tables: dict[str, pd.DataFrame] = {}
        self._has_new_result = False
        if data:
            self.used(**{series.id: series.demand for series in data.series})
        if self.folder:
            self._record = Record(self.folder, data.name if data else None, self._checksums)
        use_style()
        for parameter, default in (changed or {}).items():
            value = self.parameters[parameter]
            print(f"Changed: {parameter} = {value!r}; the default is {default!r}.")
        self.extension = Extension()
        if path := self.parameters.get("extension"):
            self.extension = Extension.read(path)
            self._checksums["extension"] = self.extension.checksum
            print(self.extension.describe())
        self._caption = ""  # a saved figure travels without its notebook
        if states_findings(name):
            if not self.is_default_run:
                changes = [f"{key} = {self.parameters[key]}" for key in changed or {}]
                changes = changes or ["other data"]
                self._caption = textwrap.fill(f"Not the default run: {'; '.join(changes)}", 120)
                say(
                    "**This is not the default run, so the answer above may not hold for it.** "
                    '"The answer, checked", near the end, says what it found.'
                )
            if reminders and (shell := get_ipython()):
                shell.events.register("post_run_cell", self._remind)

    @property
    def is_default_run(self) -> bool:
        return self.with_defaults and self.real_data

    def settings(self, **settings: Any) -> pd.DataFrame:
        """The small table that says what an experiment is run on."""
        names = {"ratio": "p/h", "lead_time": "lead time"}
        order = ["demand", "lead_time", "ratio", "horizon", "history", "baseline"]
        rows = {names.get(name, name): _listed(settings[name]) for name in order}
        return pd.Series(rows, name="setting").to_frame()

    def used(self, **series: Any) -> None:
        """Put checksums of these demands on record."""
        self._checksums |= {name: datasets.checksum(values) for name, values in series.items()}

    def table(
        self, name: str, table: pd.DataFrame, digits: int = 2, printed: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Save `table`, and return it rounded for show. `printed` is a layout for LaTeX."""
        indexed = any(table.index.names)
        content = _rounded(table, 6).to_csv(index=indexed, lineterminator="\n")
        self._save(f"tables/{name}.csv", content)
        self._tables[name] = _rounded(table, digits)
        if self._wants(f"tables/{name}.tex"):
            layout = self._tables[name] if printed is None else printed
            self._save(f"tables/{name}.tex", formats.as_latex(layout, digits))
        return self._tables[name].copy()

    def figure(self, name: str, figure: Figure) -> None:
        """Save and show `figure`, with a text for those who cannot see it."""
        image = formats.as_png(figure, self._caption)
        size = {"image/png": {"width": round(100 * figure.get_figwidth())}}
        shown = {"image/png": image, "text/plain": in_words(figure)}
        for suffix in ("png", *formats.VECTOR):
            if self._wants(f"figures/{name}.{suffix}"):
                content = image if suffix == "png" else formats.as_vector(figure, suffix)
                self._save(f"figures/{name}.{suffix}", content)
        plt.close(figure)
        display(shown, metadata=size, raw=True)

    def check(self, claims: dict[str, Any], found: Sequence[str | pd.DataFrame] = ()) -> None:
        """Say of each statement in the prose whether this run bears it out, in all its parts.

        Any other run than the default first shows what it `found`; or else its small tables.
        """
        if not self.is_default_run:
            say("**What this run found**")
            small = [pair for pair in self._tables.items() if len(pair[1]) <= SMALL_TABLE]
            for finding in found or [
                part for pair in small or self._tables.items() for part in pair
            ]:
                print(finding) if isinstance(finding, str) else display(finding)
            say("**The default run's statements, checked on this run**")
            say("With few draws a verdict may be luck, so read it beside the intervals above.")
        say("\n".join(f"- {text}: **{_verdict(truths)}**" for text, truths in claims.items()))
        self._has_new_result = False

    def report(self, name: str, report: Any) -> None:
        """Save a planner's table."""
        self._save(f"tables/{name}.csv", elsewhere.as_csv(report.table))

    def planning_inputs(self, **example: Any) -> dict[str, Any]:
        return elsewhere.planning_inputs(self.parameters, example)

    def _remind(self, _: Any) -> None:
        """After a cell with a result, since prose cannot change with the parameters."""
        if self._has_new_result and not self.is_default_run:
            say(REMINDER)
        self._has_new_result = False

    def _wants(self, file: str) -> bool:
        """A file of an earlier run is renewed in any format, so that none is left stale."""
        return file[-3:] in self.formats or bool(self.folder and (self.folder / file).exists())

    def _save(self, name: str, content: bytes | str) -> None:
        self._has_new_result = True
        if self.folder:
            write_atomically(self.folder / name, content)
            self._files.append(name)
            self._record.enter(self.name, self.parameters, self._checksums, self._files)


def _listed(value: Any) -> str:
    values = value if isinstance(value, list | tuple) else [value]
    return ", ".join(f"{one:g}" if isinstance(one, float) else str(one) for one in values)


def _verdict(truths: Any) -> str:
    if not np.size(truths):
        return "is not tested by this run"
    return "holds" if np.all(truths) else FAILS


def _rounded(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    # Adding 0 turns -0.0 into 0.0.
    return table.apply(lambda c: c.round(digits) + 0.0 if c.dtype.kind == "f" else c)


def in_words(figure: Figure) -> str:
    """A figure's titles, its axes and its key."""
    titles = [figure.get_suptitle(), *(ax.get_title() for ax in figure.axes)]
    keys = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    parts = {
        "Chart": titles,
        "Across": [figure.get_supxlabel(), *(ax.get_xlabel() for ax in figure.axes)],
        "Up": [ax.get_ylabel() for ax in figure.axes],
        "Key": [text.get_text() for key in keys for text in key.get_texts()],
    }
    said = {part: "; ".join(dict.fromkeys(filter(None, texts))) for part, texts in parts.items()}
    return " ".join(" ".join(f"{part}: {text}." for part, text in said.items() if text).split())
