"""A researcher's own policies, her formats, and her own Jupyter habits."""

import base64
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import trilevel as tl
from conftest import ROOT
from trilevel.study.experiments import grid, metrics
from trilevel.study.experiments.extension import Extension
from trilevel.study.experiments.settings import Settings
from trilevel.study.figures import comparisons
from trilevel.study.notebooks.execute import notebooks
from trilevel.study.notebooks.page import Page
from trilevel.study.run import copy_notebooks
from trilevel.support.style import colour

CRASHES_ONCE = """
import os
import trilevel as tl

class Fragile:
    def order(self, situation):
        if situation.demand[0] == 9 and os.environ.get("CRASH"):
            raise ZeroDivisionError
        return int(situation.demand[-1])

POLICIES = {"fragile": Fragile()}
VARIANT = tl.Variant(charge=lambda periods: 0 * periods["order"] + 7)
"""


def block(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/study.md").read_text(), re.S)
    return text


def papermill(*arguments, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path} | environment
    result = subprocess.run(arguments, capture_output=True, text=True, env=environment)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_the_example_in_the_docs_reaches_every_figure_and_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(block("py"))
    copy_notebooks(Path("copies"))
    assert len(block("py").splitlines()) <= 10
    for line in block("bash").replace("\\\n", "").splitlines():
        papermill(*shlex.split(line), "-p", "dataset", "m3", "-r", "shortages", "50,10")
    added = Extension.read("mine.py").policies
    for name in ("3_gaps", "4_ratios", "5_fill_rates", "6_windows"):
        drawn = re.findall("<!-- (.*) -->", Path(f"mine/figures/figure_{name}.svg").read_text())
        assert set(added) < set(drawn) and not any("default run" in text for text in drawn)
    assert all(name in Path("mine/tables/table_4_changes.tex").read_text() for name in added)
    for name in ("3_gaps", "4_ratios", "5_fill_rates", "6_windows", "6_paired"):
        table = Path(f"mine/tables/figure_{name}.tex").read_text()
        assert all(word in table for word in (*added, "p/h (h/p)", "10 (0.1)", r"$\pm$"))
    assert (pd.read_csv("mine/tables/costs.csv")["variant_cost"] > 0).all()
    entry = json.loads(Path("mine/record.json").read_text())["notebooks"]["04_reproduction"]
    assert entry["checksums"]["extension"] == hashlib.sha256(block("py").encode()).hexdigest()


@pytest.mark.slow
def test_formats_paths_and_a_startup_file_leave_a_run_the_default(tmp_path):
    startup = tmp_path / "profile_default" / "startup"
    startup.mkdir(parents=True)
    (startup / "habits.py").write_text("import numpy as np")
    options = ["--inject-paths", "-r", "formats", "pdf tex", "-r", "output_dir", tmp_path]
    run = tmp_path / "run.ipynb"
    papermill("papermill", notebooks()["01_problem"], run, *options, IPYTHONDIR=str(tmp_path))
    assert "Changed:" not in run.read_text() and "not the default run" not in run.read_text()
    assert {file.suffix for file in (tmp_path / "figures").iterdir()} == {".pdf"}
    assert (tmp_path / "tables" / "one_backtest.tex").exists()


def test_a_vector_figure_has_no_title_and_latex_takes_any_name(tmp_path):
    page = Page("mine", {"formats": "svg tex", "output_dir": str(tmp_path)})
    figure, ax = plt.subplots()
    ax.set(title="A remark", xlabel="An axis")
    page.figure("line", figure)
    page.table("names", pd.DataFrame({"mean": [-1.0]}, pd.Index(["[*5% a_b & c]"], name="policy")))
    drawn = (tmp_path / "figures" / "line.svg").read_text()
    assert "An axis" in drawn and "A remark" not in drawn
    assert r"{[}{*}5\% a\_b \& c] & $-$1.00" in (tmp_path / "tables" / "names.tex").read_text()


def test_a_run_with_an_extension_goes_on_after_a_crash(write, monkeypatch, capsys):
    settings = Settings(shortages=10, jobs=1, added=Extension.read(write(CRASHES_ONCE, "mine.py")))
    steady = {level: pd.Series([level] * 20).to_numpy() for level in (4, 5, 9)}
    cases = [grid.drawn(d, [0], settings.lead_time_pmf, series=n) for n, d in steady.items()]
    monkeypatch.setenv("CRASH", "1")
    with pytest.raises(ZeroDivisionError):
        grid.run_grid(cases, ["trilevel", "fragile"], settings)
    monkeypatch.delenv("CRASH")
    runs = grid.run_grid(cases, ["trilevel", "fragile"], settings)
    assert "Resuming: 2 of 3" in capsys.readouterr().err
    assert runs["variant_cost"].tolist() == [7 * 11] * 6


@pytest.mark.parametrize(("answer", "kind"), [("2.5", tl.InputError), ("1 / 0", ZeroDivisionError)])
def test_a_policy_that_fails_is_named(answer, kind, write):
    source = f"class Mine:\n  def order(self, _): return {answer}\nPOLICIES = {{'hers': Mine()}}"
    settings = Settings(shortages=10, jobs=1, added=Extension.read(write(source, "mine.py")))
    case = grid.drawn(pd.Series([4] * 20).to_numpy(), [0], settings.lead_time_pmf)
    with pytest.raises(kind, match="the policy 'hers'"):
        grid.run_grid([case], ["trilevel", "hers"], settings)


CAPPED = """
import trilevel as tl

class Steady({base}):
    def order(self, situation):
        return {quantity}

def rules(m):
    trucks = m.first_stage("trucks", integer=True)
    return [m.orders <= 5 * trucks, trucks <= 2, m.net_stock <= 200]

POLICIES = {{"steady": Steady()}}
VARIANT = tl.Variant(constraints=rules)
"""


@pytest.mark.parametrize("base", ["", "tl.Trilevel"])
def test_her_policy_cannot_win_by_breaking_her_constraints(base, write):
    def run(quantity):
        added = Extension.read(write(CAPPED.format(base=base, quantity=quantity), "mine.py"))
        settings = Settings(shortages=10, horizon=4, jobs=1, added=added)
        case = grid.drawn(pd.Series([30] * 11).to_numpy(), [0], settings.lead_time_pmf)
        return grid.run_grid([case], ["steady"], settings)

    assert run(10)["purchase_cost"].tolist() == [30]
    with pytest.raises(tl.InputError, match="order of 11 breaks(?s:.*)'steady'"):
        run(11)


def test_a_run_renews_the_files_of_an_earlier_one_in_every_format(tmp_path):
    for formats, word in {"svg tex": "before", "png": "after"}.items():
        page = Page("mine", {"formats": formats, "output_dir": str(tmp_path)})
        page.table("found", pd.DataFrame({word: [1]}))
        page.figure("line", plt.subplots()[1].set_xlabel(word).figure)
    assert "after" in (tmp_path / "tables" / "found.tex").read_text()
    assert "after" in (tmp_path / "figures" / "line.svg").read_text()


def test_table_4_averages_its_rows_even_if_a_draw_starts_from_zero():
    backlogs = {(1, 0): (1, 9), (1, 1): (1, 7), (2, 0): (0, 5), (2, 1): (2, 4)}
    rows = [
        dict.fromkeys(metrics.CHANGES, 1.0)
        | {"series": series, "draw": draw, "ratio": ratio, "policy": "mine", "mean_backlog": units}
        for (series, draw), pair in backlogs.items()
        for ratio, units in zip((0.1, 0.9), pair, strict=True)
    ]
    changes = metrics.changes(pd.DataFrame(rows))
    table = metrics.with_intervals(metrics.summarise(changes, "change", ["series", "measure"]), 0)
    assert table["backlog"].tolist() == ["700 ± 1,271", "100 (one draw)", "400 ± 635"]


def test_a_key_has_every_name():
    rows = pd.DataFrame({"policy": ["_mine", "trilevel"] * 2, "x": [1, 1, 2, 2], "y": range(4)})
    key = comparisons.lines(rows, "x", "y", xlabel="", ylabel="", title="").axes[0].get_legend()
    names = [text.get_text() for text in key.get_texts()]
    shades = [line.get_color() for line in key.legend_handles]
    assert dict(zip(names, shades, strict=True)) == {p: colour(p) for p in rows["policy"]}


def test_a_copy_holds_its_opening_picture_and_differs_in_nothing_else(tmp_path):
    copy_notebooks(tmp_path)
    pictures = 0
    for path in notebooks().values():
        ours, copy = (nbformat.read(file, 4).cells for file in (path, tmp_path / path.name))
        assert copy[1:] == ours[1:]
        for link in re.findall(r"!\[.+?\]\((.+?)\)", ours[0].source):
            before, after = ours[0].source.split(link)
            held = copy[0].source.removeprefix(f"{before}data:image/png;base64,")
            assert base64.b64decode(held.removesuffix(after)) == (path.parent / link).read_bytes()
            pictures += 1
    assert pictures


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("mine = {}", "neither POLICIES nor VARIANT"),
        ("POLICIES = {'mine': 'auto'}; variant = 3", "write VARIANT"),
        ("POLICIES = {'mine': 'auto'}; VARIANTS = 3", "write VARIANT,"),
        ("POLICIES = ['auto']", "must be a dict"),
        ("POLICIES = {'trilevel': 'auto'}", "paper's own"),
        ("POLICIES = {'mine': 3}", "order method"),
        ("import trilevel; POLICIES = {'mine': trilevel.Trilevel}", r"write Trilevel\(\)"),
        ("VARIANT = 3", "must be a tl.Variant"),
    ],
)
def test_a_bad_extension_is_refused(source, message, write):
    with pytest.raises(tl.InputError, match=message):
        Extension.read(write(source, "mine.py"))
