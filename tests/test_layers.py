"""The shape of the library, as docs/architecture.md describes it."""

import graphlib

from imports import GRAPH, LIB, MODULES

PAPER = "support problem paper policies study cli precompile __main__"
BEYOND = "cluster sweeps stepping forecasting policies multi datasets experiments"
LAYERS = ["trilevel.released", "trilevel.elsewhere", "trilevel"]
LAYERS += [f"trilevel.{name}" for name in PAPER.split()] + ["trilevel_beyond"]
LAYERS += [f"trilevel_beyond.{name}" for name in BEYOND.split()] + ["trilevel_planner"]


def depth(module):
    package, *folders = module.split(".")
    return LAYERS.index(package if package == LAYERS[-1] else ".".join([package, *folders[:1]]))


def test_each_layer_imports_only_from_those_above():
    assert "trilevel.paper.kernels.engine" in GRAPH["trilevel.paper.solve"]  # imported by name
    for module, others in GRAPH.items():
        for other in others:
            assert depth(other) <= depth(module), (module, other)


def test_no_imports_run_in_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_no_folder_is_crowded():
    assert len(list(LIB.glob("trilevel/*.py"))) <= 10
    for folder in {file.parent for file in MODULES.values()}:
        assert len(list(folder.glob("[!_]*.py"))) <= 15, folder
