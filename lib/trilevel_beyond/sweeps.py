"""Joining one table from several runs of a notebook."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from trilevel.study.notebooks.record import read_record
from trilevel.support.checks import InputError


def gather_results(table: str, folders: Iterable[str | Path]) -> pd.DataFrame:
    """Join one table from several runs of a notebook.

    Parameters
    ----------
    table
        The name of its file in each run's folder `tables`, without the suffix.
    folders
        The `output_dir` of each run.

    Returns
    -------
    DataFrame
        The tables, one below the other, after a column for each parameter in which the runs differ.
        A list is shown as text. Where the table has a column of a parameter's name, the parameter's
        is `<name>_parameter`. Runs that no parameter tells apart get a column `folder`.
    """
    paths = [Path(folder) for folder in ([folders] if isinstance(folders, str | Path) else folders)]
    if not paths:
        raise InputError("folders is empty: give the output_dir of at least one run")
    file = f"tables/{table}.csv"
    runs = [_parameters(folder, file) for folder in paths]
    tables = [_read(folder / file) for folder in paths]
    names = dict.fromkeys(name for run in runs for name in run)
    differing = [name for name in names if any(run.get(name) != runs[0].get(name) for run in runs)]
    labels = pd.DataFrame([{name: run.get(name) for name in differing} for run in runs])
    if len(paths) > 1 and (not differing or labels.duplicated().any()):
        labels["folder"] = [str(folder) for folder in paths]
    rows = pd.concat(tables, ignore_index=True)
    labels = labels.rename(columns=lambda name: f"{name}_parameter" if name in rows else name)
    repeated = labels.loc[labels.index.repeat([len(part) for part in tables])]
    return pd.concat([repeated.reset_index(drop=True), rows], axis=1)


def _parameters(folder: Path, file: str) -> dict[str, Any]:
    """Those of the run that wrote `file`."""
    if not (folder / "record.json").is_file():
        raise InputError(f"{folder} has no record.json, so it is not the output_dir of a run")
    record = read_record(folder / "record.json")
    entries = record["notebooks"].values()
    for entry in entries:
        if file in entry["files"]:
            stated = entry["parameters"] | {"dataset": record["dataset"]}
            return {name: str(v) if isinstance(v, list | dict) else v for name, v in stated.items()}
    known = [Path(name).stem for entry in entries for name in entry["files"] if ".csv" in name]
    raise InputError(f"{folder} has no table {Path(file).stem!r}; it has {', '.join(known)}")


def _read(file: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(file, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {file}: {error}") from None
