"""The shape of the library, as docs/architecture.md describes it."""

import ast
import graphlib
import re

from conftest import ROOT

PACKAGE = ROOT / "lib" / "trilevel"
LAYERS = "released support problem paper forecasting policies multi planner study cli precompile"
STAGES = ["parse", "reading", "mapping", "show", "confirm", "apply", "propose", "steps"]
MODULES = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
    if not file.relative_to(PACKAGE).parts[0].startswith("__")
}


def imports(module):
    """Also those inside functions, and those by name, as `import_module` takes them."""
    named = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                named.add(whole if whole.removeprefix("trilevel.") in MODULES else node.module)
        elif isinstance(node, ast.Import):
            named |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and re.fullmatch(r"trilevel[\w.]+", str(node.value)):
            named.add(node.value)
    return {name[9:] for name in named if name.startswith("trilevel.")} & set(MODULES)


GRAPH = {module: imports(module) for module in MODULES}


def reached(module):
    found, waiting = set(), [module]
    while waiting:
        new = GRAPH[waiting.pop()] - found
        found |= new
        waiting += new
    return found


def test_each_layer_imports_only_from_those_above():
    depth = LAYERS.split().index
    assert "paper.kernels.engine" in GRAPH["paper.solve"]  # imported by name
    for module, others in GRAPH.items():
        for other in others:
            assert depth(other.split(".")[0]) <= depth(module.split(".")[0]), (module, other)


def test_no_imports_run_in_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_reading_and_reporting_do_not_know_each_other():
    for one, other in (("planner.read.", "planner.report."), ("planner.report.", "planner.read.")):
        for module in MODULES:
            if module.startswith(one):
                assert not [name for name in reached(module) if name.startswith(other)], module


def test_a_file_passes_through_the_stages_in_one_direction():
    stages = {m: m.split(".")[2] for m in MODULES if m.startswith("planner.read.")}
    for module, stage in stages.items():
        for other in GRAPH[module] & set(stages):
            assert STAGES.index(stages[other]) <= STAGES.index(stage), (module, other)


def test_only_proposing_knows_the_word_lists():
    readers = [name for name, file in MODULES.items() if '"words.toml"' in file.read_text()]
    assert readers == ["planner.read.propose.words"]
    for module in MODULES:
        if any(other.startswith("planner.read.propose") for other in GRAPH[module]):
            assert module.startswith(("planner.read.propose", "planner.read.steps")), module
        if module.startswith(("planner.read.parse", "planner.read.apply")):
            assert not [name for name in reached(module) if ".propose" in name], module


def test_the_paper_can_be_read_in_one_sitting_and_no_folder_is_crowded():
    files = [*PACKAGE.glob("problem/*.py"), *PACKAGE.glob("paper/*.py")]
    assert sum(len(file.read_text().splitlines()) for file in files) < 1500
    assert len(list(PACKAGE.glob("*.py"))) <= 10
    for folder in {file.parent for file in MODULES.values()}:
        assert len(list(folder.glob("[!_]*.py"))) <= 15, folder
