"""Running tasks on several cores or a Dask cluster, with progress, and resuming after a kill."""

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from trilevel import __version__
from trilevel.checks import InputError, job_count
from trilevel.files.output import write_atomically

CONNECT_SECONDS = 10


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    label: str,
    jobs: int = -1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
) -> list[Any]:
    """`function(*task)` for each task, in order.

    With a `checkpoint` folder each result is kept there, as JSON under a hash of its task, until
    all are done. So a rerun takes up only results whose inputs are unchanged.
    """
    jobs = job_count(jobs)
    files = []
    if checkpoint is not None:
        key = (__version__, function.__name__)
        files = [checkpoint / f"{joblib.hash((key, task))}.json" for task in tasks]
    results = {}
    for index, file in enumerate(files):
        with suppress(OSError, ValueError):
            results[index] = json.loads(file.read_text())
    if results:
        print(f"Resuming: {len(results)} of {len(tasks)} parts are done.", file=sys.stderr)
    todo = [(index, function, task) for index, task in enumerate(tasks) if index not in results]
    finished = _on_dask(todo, scheduler) if scheduler else _on_cores(todo, jobs)
    pace = 0.5 if sys.stderr.isatty() else 3.0
    delay = 1 if len(todo) > 1 else 1e9  # a bar of one step tells nothing
    with tqdm(None, label, len(tasks), initial=len(results), delay=delay, mininterval=pace) as bar:
        for index, result in finished:
            results[index] = result
            try:
                if files:
                    write_atomically(files[index], json.dumps(result))
            except InputError as error:
                print(f"Going on without checkpoints: {error}", file=sys.stderr)
                files = []
            bar.update()
    for file in files:
        file.unlink(missing_ok=True)
    return [results[index] for index in range(len(tasks))]


def _numbered(index: int, function: Callable[..., Any], task: tuple[Any, ...]) -> tuple[int, Any]:
    return index, function(*task)


def _on_cores(todo: list[Any], jobs: int) -> Iterator[tuple[int, Any]]:
    if jobs == 1 or len(todo) <= 1:
        return (_numbered(*task) for task in todo)
    pool = joblib.Parallel(
        jobs, return_as="generator_unordered", initializer=_die_with, initargs=(os.getpid(),)
    )
    return pool(joblib.delayed(_numbered)(*task) for task in todo)


def _die_with(parent: int) -> None:
    """Workers would otherwise outlive a killed run by minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def _on_dask(todo: list[Any], scheduler: str) -> Iterator[tuple[int, Any]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("scheduler needs Dask: install trilevel-inventory[dask]") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        futures = [client.submit(_numbered, *task, pure=False) for task in todo]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
