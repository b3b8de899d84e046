"""The study: which notebooks it runs, and where their results go."""

import os
import re
import sys
import time
import tomllib
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from trilevel import elsewhere
from trilevel.study import datasets
from trilevel.study.experiments.settings import Settings
from trilevel.study.notebooks.execute import declared, execute, notebooks
from trilevel.support import places
from trilevel.support.checks import InputError
from trilevel.support.output import write_atomically

# Timings and long runs, which run only when they are asked for.
BENCHMARKS = ("08_benchmark", "13_long_runs", "14_fill_rate", "23_long_runs_for_plants")
QUICK = tomllib.loads((places.NOTEBOOKS / "quick.toml").read_text(encoding="utf-8"))


def run_study(
    results: Path,
    dataset: str = "auto",
    quick: bool = False,
    only: Sequence[str] = (),
    **settings: Any,
) -> Path:
    """Run the notebooks through papermill. Returns the folder of the last one's results."""
    asked = Settings(**settings)
    changed = [f"seed{asked.seed}"] if asked.seed else []
    if asked.engine != "auto":
        changed.append(asked.engine)
    names = [_find(word) for word in only] or [name for name in QUICK if name not in BENCHMARKS]
    data = datasets.load(dataset)
    if set(names) - set(BENCHMARKS):
        print(data.describe(), flush=True)
    for name in names:
        folder = results / ("benchmark" if name in BENCHMARKS else data.results_name)
        if quick:
            folder = folder.with_name(f"{folder.name}-quick")
        elif changed and places.holds_committed_results(folder):
            folder = folder.with_name("-".join([folder.name, *changed]))
        given = settings | {"dataset": data.name, "output_dir": str(folder)}
        known = declared(name)
        given = {key: value for key, value in given.items() if key in known}
        _timed(name, given | (QUICK[name] if quick else {}), folder / "notebooks")
    return folder


def _find(word: str) -> str:
    for name in QUICK:
        if word.zfill(2) in (name, name[:2], name[3:]):
            return name
    raise InputError(f"--only must be one of {', '.join(QUICK)}; not {word!r}")


def _timed(name: str, parameters: dict[str, Any], folder: Path) -> None:
    print(f"{name} ...", flush=True)
    start = time.perf_counter()
    execute(name, parameters, folder / f"{name}.ipynb")
    print(f"{name} took {time.perf_counter() - start:.0f} s", flush=True)


def copy_notebooks(folder: Path) -> None:
    targets = {folder / path.name: path for path in notebooks().values()}
    if taken := [target for target in targets if target.exists()]:
        raise InputError(f"{taken[0]} is already there; choose another folder")
    for target, path in targets.items():
        write_atomically(target, re.sub(rb"\.\./results/\S+\.png", _embedded, path.read_bytes()))


def _embedded(link: re.Match[bytes]) -> bytes:
    """A copy has no results/ beside it, so it holds its opening picture itself."""
    return b"data:image/png;base64," + b64encode((places.NOTEBOOKS / link[0].decode()).read_bytes())


def refresh(prefixes: Sequence[str]) -> None:
    """For maintainers: renew the committed notebooks' outputs, and results/ with them."""
    data = datasets.load("paper")
    if not data.pinned or elsewhere.load("other_sources").absent():
        raise InputError("refreshing needs the pinned data: run `trilevel fetch`")
    for name in notebooks():
        if not prefixes or name.startswith(tuple(prefixes)):
            folder = places.RESULTS / ("benchmark" if name in BENCHMARKS else data.name)
            os.environ["TRILEVEL_OUTPUT_DIR"] = str(folder) if name in QUICK else ""
            _timed(name, {}, places.NOTEBOOKS)


if __name__ == "__main__":
    refresh(sys.argv[1:])
