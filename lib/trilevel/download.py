"""Downloading the paper's series from FRED."""

import time
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

from trilevel import datasets, places
from trilevel.checks import InputError, number
from trilevel.files.output import write_atomically

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id={id}"
MOST_BYTES = 5_000_000


def download(folder: Path | None, url: str | None, timeout: float) -> Iterator[str]:
    """Fetch each series, and say how it went. A file is replaced only by one that reads."""
    folder, url = folder or places.DOWNLOADS, url or FRED
    number("timeout", timeout, 0.001)
    if "{id}" not in url or not url.startswith(("http://", "https://")):
        raise InputError(f"--url must start with http and contain {{id}}, not {url!r}")
    for row in datasets.listed("paper"):
        name, address = f"{row['id']}.csv", url.replace("{id}", row["id"])
        with TemporaryDirectory() as scratch:
            try:
                content = _get(address, timeout)
                (Path(scratch) / name).write_bytes(content)
                series = datasets.from_fred(Path(scratch) / name, row)
            except (OSError, HTTPException, ValueError) as error:
                cause = str(error).replace(str(Path(scratch) / name), "the reply")
                raise InputError(f"could not fetch {address}: {cause}") from None
        write_atomically(folder / name, content)
        same = datasets.checksum(series.demand) == row["checksum"]
        yield f"{name}: {'as in' if same else 'revised since'} the committed results"
    yield f"Saved in {folder}."


def _get(address: str, timeout: float) -> bytes:
    deadline, content = time.monotonic() + timeout, b""
    with urlopen(address, timeout=timeout) as reply:
        while piece := reply.read1(65536):
            content += piece
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            if len(content) > MOST_BYTES:
                raise ValueError("the reply is far larger than a series")
        if reply.length:
            raise ValueError("the reply was cut off")
    return content
