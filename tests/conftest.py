import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "data" / "examples"
OUTSIDE = ROOT.parent / "shared" / "data"

os.environ["TQDM_DISABLE"] = "1"
if (OUTSIDE / "fred").exists():
    os.environ.setdefault("TRILEVEL_DATA", str(OUTSIDE / "fred"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The notebooks take longest, so they go first. Else one core ends up waiting for them."""
    items.sort(key=lambda item: "stored_outputs" not in item.name)


def cases(name):
    lines = (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


@pytest.fixture
def outside():
    """A file that the project may read but not carry."""

    def find(name):
        if not (OUTSIDE / name).exists():
            pytest.skip(f"outside data is absent: {name}")
        return OUTSIDE / name

    return find


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """Checkpoints stay out of the user's cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="sales.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file


def trilevel(*arguments, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "trilevel", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


def from_notebook(number):
    """The imports, constants, functions and classes that a notebook defines, without its runs."""
    (file,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
    cells = [cell for cell in json.loads(file.read_text())["cells"] if cell["cell_type"] == "code"]
    tree = ast.parse("\n".join("".join(cell["source"]) for cell in cells))
    kinds = ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef
    tree.body = [
        node
        for node in tree.body
        if isinstance(node, kinds) or re.match("[A-Z_]{3}", ast.unparse(node))
    ]
    names = {}
    exec(compile(tree, file.name, "exec"), names)
    return SimpleNamespace(**names)
