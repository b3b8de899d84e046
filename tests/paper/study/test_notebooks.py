import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import trilevel as tl
from conftest import EXAMPLES, ROOT
from trilevel.study import datasets
from trilevel.study.notebooks.execute import declared, execute, notebooks
from trilevel.study.notebooks.page import FAILS, Page
from trilevel.study.notebooks.parameters import states_findings
from trilevel.study.run import BENCHMARKS, QUICK, run_study
from trilevel_beyond.datasets import sources

LONG = (
    "06_open_points",
    "07_beyond",
    "11_optimum",
    "12_competition",
    "16_horizon",
    "18_information",
    "19_map",
    "20_shared_freight",
    "21_kits",
    "22_purchase_orders",
    "24_change_the_model",
    "25_other_robust_models",
    "26_repair",
)
PAPERS = (
    "01_problem",
    "02_models",
    "03_algorithm",
    "04_reproduction",
    "05_windows_and_scenarios",
    "15_prices",
)
SMALL = {"dataset": "m3", "holding": 2, "shortages": "[30, 4]", "seed": 3, "jobs": 1}
OTHER = {
    "01_problem": {"holding": 1, "shortage": 3, "horizon": 4, "seed": 5},
    "02_models": {"unit_cost": 2, "fixed_cost": 10, "batch": 4},
    "03_algorithm": SMALL | {"fixed_periods": 1, "horizons": "3,6"},
    "04_reproduction": SMALL
    | {
        "horizon": 4,
        "unit_cost": 0.5,
        "history": 8,
        "lead_time": "1-3",
        "sales": str(EXAMPLES / "sales.csv"),
    },
    "05_windows_and_scenarios": SMALL
    | {"periods": 12, "scenarios": 10, "lead_time": "1:0.8 2:0.2"},
    "06_open_points": SMALL,
    "07_beyond": SMALL | {"risks": [0.1, 0.6], "shortages": 30},
    "08_benchmark": {"horizons": [3], "widths": "2"},
    "09_your_item": {
        "sales": str(EXAMPLES / "invoices.csv"),
        "column": "Teapot",
        "options": {"period": "week"},
        "fixed_cost": 15,
        "policy": "calibrated",
    },
    "10_your_catalogue": {
        "sales": str(EXAMPLES / "catalogue.csv"),
        "holding": 1,
        "shortage": 4,
        "lead_time": 2,
        "options": {"gaps": "zero"},
    },
    "11_optimum": {"shortage": 4, "seed": 2, "jobs": 1},
    "12_competition": {"most_items": 9, "jobs": 1},
    "13_long_runs": {"seed": 2, "jobs": 1},
    "14_fill_rate": {"targets": "0.85", "jobs": 1},
    "15_prices": {"problems": 5, "seed": 4},
    "16_horizon": SMALL | {"horizons": "3,4", "shortages": 10, "lead_time": "1:0.7 2:0.3"},
    "17_default_policy": {"shortage": 4, "seed": 3},
    "18_information": {
        "dataset": "m3",
        "lead_times": "2:0.7 3:0.3",
        "horizon": 4,
        "shortage": 3,
        "mean": 3,
        "seed": 2,
        "jobs": 1,
    },
    "19_map": {"dataset": "m3", "horizon": 4, "seed": 2, "jobs": 1},
    "20_shared_freight": {"freight": 12, "shortage": 9, "seed": 2, "jobs": 1},
    "21_kits": {"seed": 2, "jobs": 1},
    "22_purchase_orders": {"fill_rate": 0.9, "options": {"lost_sales": True}, "most_items": 0},
    "23_long_runs_for_plants": {"seed": 2, "jobs": 1},
    "24_change_the_model": {
        "dataset": "m3",
        "cap": 3,
        "room": 9,
        "horizon": 3,
        "lead_time": "1:0.7 2:0.3",
        "jobs": 1,
    },
    "25_other_robust_models": {"lead_times": "1:0.6 2:0.4", "mean": 2, "shortage": 30, "jobs": 1},
    "26_repair": SMALL | {"horizons": 3, "delays": "0.3"},
}


def nbval(path, lax=False, **environment):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", str(path)]
    command += ["--nbval-lax" if lax else "--nbval", "--nbval-current-env"]
    environment = os.environ | {"PYTEST_ADDOPTS": ""} | environment
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def without_the_other_packages(folder):
    """An environment in which neither can be imported, by a kernel or by its workers."""
    folder.mkdir()
    absent = "import sys; sys.modules.update(trilevel_beyond=None, trilevel_planner=None)"
    (folder / "sitecustomize.py").write_text(absent)
    return {"PYTHONPATH": str(folder)}


def test_the_papers_notebooks_are_checked_without_the_other_packages(tmp_path):
    command = [sys.executable, "-c", "import trilevel as tl; tl.Costs; tl.Auto"]
    alone = os.environ | without_the_other_packages(tmp_path / "site")
    assert b"trilevel_beyond" in subprocess.run(command, env=alone, capture_output=True).stderr


def what_is_missing(name):
    if "dataset" in declared(name):
        data = datasets.load()
        if data.name != "paper" or not data.pinned:
            return f"{name} ran on {data.name}: the pinned FRED vintage is absent"
    needed = {
        "07_beyond": "car parts",
        "18_information": "car parts",
        "11_optimum": "vendors",
        "12_competition": "VN2",
        "22_purchase_orders": "car parts",
    }.get(name)
    if needed in sources.absent():
        return f"{name} ran on made-up data: the real data ({needed}) is absent"
    return None


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name,
            marks=[pytest.mark.slow] * (name not in PAPERS) + [pytest.mark.long] * (name in LONG),
        )
        for name in notebooks()
        if name not in BENCHMARKS
    ],
)
def test_stored_outputs_and_results_are_what_the_code_gives(name, tmp_path):
    missing = what_is_missing(name)
    alone = without_the_other_packages(tmp_path / "site") if name in PAPERS else {}
    result = nbval(notebooks()[name], bool(missing), TRILEVEL_OUTPUT_DIR=str(tmp_path), **alone)
    assert result.returncode == 0, result.stdout
    if missing:
        pytest.skip(f"comparison of outputs skipped; {missing}")
    if name in QUICK:
        stored = ROOT / "results" / "paper"
        fresh, kept = (
            json.loads((folder / "record.json").read_text())["notebooks"][name] | {"versions": None}
            for folder in (tmp_path, stored)
        )
        assert fresh == kept
        for table in tmp_path.glob("tables/*.csv"):
            kept_table = pd.read_csv(stored / "tables" / table.name)
            pd.testing.assert_frame_equal(pd.read_csv(table), kept_table, obj=table.name)


@pytest.mark.slow
def test_nbval_fails_when_a_stored_number_is_edited(tmp_path):
    text = notebooks()["01_problem"].read_text()
    assert "Total cost: 1,241" in text
    edited = tmp_path / "edited.ipynb"
    edited.write_text(text.replace("Total cost: 1,241", "Total cost: 1,242"))
    assert re.search(r"\b1 failed", nbval(edited).stdout)


@pytest.mark.slow
def test_nbval_fails_when_a_cost_coefficient_changes(tmp_path):
    shutil.copytree(ROOT / "lib", tmp_path / "lib")
    module = tmp_path / "lib" / "trilevel" / "policies" / "result.py"
    assert "costs.holding * held" in module.read_text()
    module.write_text(
        module.read_text().replace("costs.holding * held", "1.01 * costs.holding * held")
    )
    changed = {"PYTHONPATH": str(tmp_path / "lib"), "NUMBA_DISABLE_JIT": "1"}
    output = nbval(notebooks()["01_problem"], **changed).stdout
    # The notebook's own loop disagrees with the simulator, and the printed costs move.
    assert "assert np.isclose(run.total_cost, total)" in output
    assert "Cell outputs differ" in output and "Cost: 1,241, against" in output


@pytest.mark.slow
@pytest.mark.parametrize("name", notebooks())
def test_each_runs_elsewhere_with_other_parameters(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = QUICK.get(name, {}) | OTHER[name]
    execute(name, parameters | {"output_dir": "out"}, tmp_path / "run.ipynb")
    record = json.loads((tmp_path / "out" / "record.json").read_text())
    entry = record["notebooks"][name]
    recorded = entry["parameters"] | {"dataset": record["dataset"]}
    if name == "04_reproduction":
        parameters["dataset"] = "own"
    parameters.pop("jobs", None)  # it changes no result, and is not recorded
    assert {key: recorded[key] for key in parameters} == parameters
    assert entry["files"] and all(
        (tmp_path / "out" / file).stat().st_size for file in entry["files"]
    )
    cells = nbformat.read(tmp_path / "run.ipynb", 4).cells
    said = [str(cell.outputs) for cell in cells if cell.get("outputs")]
    assert "Warning" not in str(said) and "Changed: " in said[0]
    if states_findings(name):
        assert "not the default run" in said[0]
        assert "What this run found" in said[-1] and re.search("holds|hold|not tested", said[-1])


@pytest.mark.slow
def test_runs_with_other_parameters_mislead_nobody_and_can_be_joined(write, tmp_path):
    small = {"dataset": "m3", "draws": 2, "audited": 1, "shortages": [10, 5.6], "jobs": 1}
    sales = write("widget\n" + "9\n14\n11\n" * 9)
    changes = {"rare": {"lead_time": "1:0.8 2:0.2"}, "mine": {"sales": str(sales), "horizon": 4}}
    for name, changed in changes.items():
        folder = {"output_dir": str(tmp_path / name)}
        execute("04_reproduction", small | changed | folder, tmp_path / f"{name}.ipynb")
    rare, mine = ((tmp_path / f"{name}.ipynb").read_text() for name in changes)
    assert f"The ranking is the paper's: **{FAILS}**" in rare and "NOT the paper's ranking." in rare
    stored = notebooks()["04_reproduction"].read_text()
    for the_papers in ("<th>paper</th>", "<th>the paper, at any ratio</th>"):
        assert the_papers in stored and the_papers not in mine
    assert "US sales" not in mine

    joined = tl.gather_results("mean_gaps", [tmp_path / name for name in changes])
    assert list(joined) == [
        "sales",
        "horizon",
        "lead_time",
        "dataset",
        "policy",
        "mean",
        "sd",
        "ci",
    ]
    assert joined["horizon"].tolist() == [5] * 5 + [4] * 5


def test_gathering_keeps_a_tables_own_columns_and_names_what_is_missing(tmp_path):
    for name, seed in {"a": 1, "b": 2, "c": 2}.items():
        page = Page("mine", {"seed": seed, "sizes": [1, seed], "output_dir": str(tmp_path / name)})
        page.table("found", pd.DataFrame({"seed": [7], "item": ["NA"]}))
    two = tl.gather_results("found", (tmp_path / name for name in "ab"))
    assert two.to_dict("list") == {
        "seed_parameter": [1, 2],
        "sizes": ["[1, 1]", "[1, 2]"],
        "seed": [7, 7],
        "item": ["NA", "NA"],
    }
    assert "folder" in tl.gather_results("found", [tmp_path / name for name in "abc"])
    assert list(tl.gather_results("found", tmp_path / "a")) == ["seed", "item"]
    for table, folders, message in [
        ("fond", [tmp_path / "a"], "no table 'fond'; it has found"),
        ("found", [tmp_path], "no record.json"),
        ("found", [], "empty"),
    ]:
        with pytest.raises(tl.InputError, match=message):
            tl.gather_results(table, folders)


def test_the_caption_of_another_run_covers_nothing_and_nothing_covers_it(tmp_path):
    for name, notebook in {"plain": "mine", "changed": "04_reproduction"}.items():
        page = Page(notebook, {"horizon": 4, "output_dir": str(tmp_path / name)})
        figure, ax = plt.subplots(layout="constrained")
        ax.plot([1, 2], label="a key as wide as the picture " * 3)
        figure.legend(loc="outside lower center")
        page.figure("line", figure)
    plain, changed = (plt.imread(tmp_path / n / "figures/line.png") for n in ("plain", "changed"))
    assert abs(changed[: len(plain)] - plain).max() < 0.01
    assert changed[len(plain) :].min() < 0.5  # the caption's ink


def contents(page, until="\0"):
    """The title and name of each notebook in the tables of a page."""
    text = (ROOT / page).read_text().partition(until)[0]
    return re.findall(r"^\|[ \d|]*\[(.+?)\]\((?:notebooks/)?(\w+)\.ipynb\)", text, re.MULTILINE)


def prose_of(name):
    return [c.source for c in nbformat.read(notebooks()[name], 4).cells if c.cell_type != "code"]


def test_the_notebooks_read_as_one_book():
    book, guide = contents("notebooks/README.md"), contents("README.md")
    assert sorted(name for _, name in book + guide) == list(notebooks())
    for order, last in ((book, "README.md"), (guide, "../docs/orders.md")):
        following = [f"{name}.ipynb" for _, name in order[1:]] + [last]
        for (title, name), next_one in zip(order, following, strict=True):
            prose = prose_of(name)
            assert prose[0].startswith(f"# {title}\n") and f"({next_one})" in prose[-1]
            assert not re.search(r"[Nn]otebooks? \d|\[\d+\]\(|TODO", "\n".join(prose)), name


def test_each_chapter_opens_with_a_picture_and_has_exercises():
    chapters = contents("notebooks/README.md", until="## Appendices")
    assert 0 < len(chapters) <= 12
    for _, name in chapters:
        prose = prose_of(name)
        (picture,) = re.findall(r"!\[.+?\]\((.+?)\)", prose[0])
        assert (ROOT / "notebooks" / picture).exists() and "## Exercises" in "".join(prose), name


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"draws": -1}, "draws"), ({"drawz": 2}, "no parameter 'drawz'"), ({}, "results for paper")],
)
@pytest.mark.slow
def test_bad_parameters_are_refused_before_any_work(parameters, message, tmp_path):
    if not parameters:
        shutil.copy(ROOT / "results" / "paper" / "record.json", tmp_path)
    given = parameters | {"dataset": "m3", "output_dir": str(tmp_path)}
    with pytest.raises(tl.InputError, match=message):
        execute("04_reproduction", given, tmp_path / "run.ipynb")
    assert not (tmp_path / "tables").exists()


@pytest.mark.slow
def test_an_items_name_stays_text_in_its_notebook(write, tmp_path):
    sales = write("<b>$x_$</b>\n" + "3\n5\n" * 10)
    execute("09_your_item", {"sales": str(sales)}, tmp_path / "run.ipynb")
    outputs = [
        o for c in nbformat.read(tmp_path / "run.ipynb", 4).cells for o in c.get("outputs", [])
    ]
    assert any("<b>$x_$</b>" in output.get("text", "") for output in outputs)
    assert not any("<b>$" in str(output.get("data", "")) for output in outputs)


@pytest.mark.parametrize("name", notebooks())
def test_stored_notebooks_are_fit_to_publish(name):
    cells = nbformat.read(notebooks()[name], 4).cells
    assert "**Question.**" in cells[0].source and "**Answer.**" in cells[0].source
    assert cells[1].metadata.tags == ["parameters"]
    assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not any(output.get("name") == "stderr" for output in outputs)
    assert not any("say(" in cell.source for cell in cells)
    for cell in cells:  # the site folds by the tag, and JupyterLab by the metadata
        assert ("hide-input" in cell.metadata.get("tags", [])) == ("jupyter" in cell.metadata)
    assert "formats" in declared(name)
    # `page.table` rounds, and a second rounding can move the last digit.
    assert not any("with_intervals(page.table" in cell.source for cell in cells)
    assert FAILS not in str(outputs) and str(ROOT) not in str(outputs)


def test_only_the_default_parameters_write_the_committed_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("trilevel.study.run.execute", lambda *_: None)
    assert run_study(Path("results"), only=["08"]).name == "benchmark"
    assert run_study(Path("results"), only=["08"], seed=7).name == "benchmark-seed7"
    assert run_study(Path("elsewhere"), only=["08"], seed=7).name == "benchmark"
    with pytest.raises(tl.InputError, match="for the default parameters"):
        Page("01_problem", {"seed": 7, "output_dir": "results/paper"})
    Page("01_problem", {"seed": 0, "output_dir": "results/paper"})
