"""Figures and tables as the files that `formats` asks for."""

import io
import re
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from trilevel.support.checks import one_of

DPI = 120
# What each format would otherwise note of the day and the software.
VECTOR: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# What pandas leaves unescaped. LaTeX would take a row's first [ or * for an option.
SIGNS = {"±": r"$\pm$", "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"}


def checked(formats: Any) -> list[str]:
    words = formats if isinstance(formats, list | tuple) else str(formats).replace(",", " ").split()
    return [one_of("formats", word, ("png", *VECTOR, "tex")) for word in words]


def as_png(figure: Figure, caption: str = "") -> bytes:
    """A caption gets a strip under the finished picture, so that neither can cover the other."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None})
    if not caption:
        return image.getvalue()
    picture = plt.imread(io.BytesIO(image.getvalue()))
    strip = 8 + 17 * len(caption.splitlines())  # pixels
    height, width = picture.shape[0] + strip, picture.shape[1]
    framed = Figure((width / DPI, height / DPI), DPI)
    framed.figimage(picture, yo=strip)
    framed.text(0.01, (strip - 4) / height, caption, va="top", fontsize=8, parse_math=False)
    return as_png(framed)


def as_vector(figure: Figure, suffix: str) -> bytes:
    """For a journal, which sets its own caption. The figure loses its title; panels keep theirs."""
    if figure.get_suptitle():
        figure.suptitle("")
    if len(figure.axes) == 1:
        figure.axes[0].set_title("")
    image = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "trilevel"}):
        figure.savefig(image, format=suffix, metadata=VECTOR[suffix])
    return image.getvalue()


def as_latex(table: pd.DataFrame, digits: int) -> str:
    """A tabular for the package booktabs."""
    flat = table.rename(index=str).reset_index() if any(table.index.names) else table
    flat = flat.rename_axis(columns=[None] * flat.columns.nlevels)
    style = {"column_format": ("l" * (flat.shape[1] - table.shape[1])).ljust(flat.shape[1], "r")}
    text = flat.to_latex(index=False, escape=True, na_rep="", float_format=f"%.{digits}f", **style)
    return re.sub(r"(?<=\s)-(?=\d)", "$-$", text.translate(str.maketrans(SIGNS)))
