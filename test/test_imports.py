"""Imports point one way, and heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "dcs_ros"
LAYERS = [  # a part may import those of earlier layers
    {"errors", "arrays", "msg", "action"},
    {"compiled"},
    {"geometry"},
    {"model"},
    {"files", "safety"},
    {"generators", "planning", "plots", "flight"},
    {"vehicles"},
    {"api", "nodes"},
    {"cli"},
    {"__main__", "__init__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}


def imports():
    """Every (part, file, imported module), those inside functions too."""
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE)
        part = name.parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, str(name), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                yield from ((part, str(name), f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for part, name, module in imports():
        top, target, *_ = f"{module}.".split(".")
        if top != "dcs_ros" or target in (part, "__version__"):
            continue
        if RANK.get(target, RANK["api"]) >= RANK[part]:  # any other name at the top is the library's
            wrong.append(f"{name} imports {module}")
    assert wrong == []


def test_no_modules_or_folders_import_each_other():
    """Within each folder, the imports between its files and subfolders have an order."""
    graphs = defaultdict(lambda: defaultdict(set))
    for _, name, module in imports():
        source, target = ["dcs_ros", *Path(name).with_suffix("").parts], module.split(".")
        depth = next((i for i, (a, b) in enumerate(zip(source, target, strict=False)) if a != b), 0)
        if depth > 1:  # the top level has its layers
            found = PACKAGE.joinpath(*target[1 : depth + 1])
            is_module = found.is_dir() or found.with_suffix(".py").exists()
            graphs[tuple(source[:depth])][source[depth]].add(target[depth] if is_module else "__init__")
    assert len(graphs) > 10
    for graph in graphs.values():
        TopologicalSorter(graph).prepare()


def nodes_of(kind):
    """Every (file, syntax node) of this kind in the package."""
    for path in sorted(PACKAGE.rglob("*.py")):
        found = ast.walk(ast.parse(path.read_text("utf-8")))
        yield from ((path.relative_to(PACKAGE).as_posix(), node) for node in found if isinstance(node, kind))


def test_a_class_name_means_one_thing():
    counts = Counter(node.name for _, node in nodes_of(ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_only_geometry_reads_a_shapes_dimensions():
    readers = {name for name, node in nodes_of(ast.Attribute) if node.attr in ("half_size", "below", "above")}
    assert {name for name in readers if not name.startswith("geometry/")} == {"nodes/messages/conversions.py"}


def test_no_code_switches_on_a_methods_name():
    compared = ((name, part) for name, node in nodes_of(ast.Compare) for part in ast.walk(node))
    assert [name for name, part in compared if getattr(part, "value", None) in ("fcc", "pcc", "mc")] == []


def test_only_nodes_know_ros():
    ros = ("rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs", "dcs_ros.msg", "dcs_ros.action")
    users = {part for part, _, module in imports() if module.startswith(ros) or module.split(".")[0].endswith("_msgs")}
    assert users == {"nodes"}


def test_the_certificate_shares_no_code_with_the_planner():
    used = {module.split(".")[1] for part, _, module in imports() if part == "safety" and module.startswith("dcs_ros.")}
    assert used == {"errors", "arrays", "compiled", "geometry", "model", "safety"}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from dcs_ros.cli.main import build_parser; build_parser()", "numpy"),
        ("import dcs_ros; dcs_ros.plan(dcs_ros.load_scenario('two_agents'))", "cvxpy matplotlib rclpy"),
    ],
)
def test_heavy_libraries_load_only_where_they_are_used(code, unwanted):
    listing = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], cwd=PACKAGE.parent, text=True, timeout=240)
    assert set(unwanted.split()) & set(loaded.split()) == set()
