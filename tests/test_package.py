"""The promises of the package as a whole: its released surface, its examples, and the order of its imports."""

import ast
import doctest
import graphlib
import inspect
import pathlib
import shutil

import pytest

import taper
from tests.support.paths import CASES, ROOT
from tests.support.running import case
from tests.support.surface import current_surface

STAGES = [
    "algebra",
    "circuits",
    "model",
    "inputs",
    "geometry",
    "hamiltonian",
    "scf",
    "orbitals",
    "meanfield",
    "active",
    "mapping",
    "solver",
    "symmetry",
    "budget",
    "codes",
    "measurement",
    "result",
    "correction",
    "follow",
    "pipeline",
    "outputs",
    "verification",
    "api",
    "batch",
    "cli",
]


def import_graph(package):
    """Each file's module -> the modules that it imports anywhere, within functions and for type checking too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                names |= {member if member in paths else node.module for member in members}
        graph[module] = names & paths.keys()
    return graph


GRAPH = import_graph(ROOT / "taper")


def rank(module):
    """The files beside the stages come before all of them."""
    folder = [*module.split("."), ""][1]
    return STAGES.index(folder) if folder in STAGES else -1


def test_every_folder_is_a_stage():
    assert {path.parent.name for path in (ROOT / "taper").glob("*/__init__.py")} == set(STAGES)


def test_imports_point_to_earlier_stages():
    inner = {module: imports for module, imports in GRAPH.items() if module not in ("taper", "taper.__main__")}
    assert not [(module, name) for module, imports in inner.items() for name in imports if rank(name) > rank(module)]


def test_no_files_import_each_other():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_a_cycle_within_a_function_is_seen(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "first.py").write_text("from package import second")
    (package / "second.py").write_text("def f():\n    from package.first import name")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(package)).prepare()


def test_verify_shares_no_mapping_or_tapering_code():
    forbidden = (
        "mapping",
        "solver",
        "symmetry",
        "codes",
        "circuits",
        "measurement",
        "result",
        "correction",
        "follow",
        "pipeline",
        "algebra.clifford",
        "algebra.symplectic",
        "algebra.gf2",
    )
    used = {name for module, imports in GRAPH.items() if module.startswith("taper.verification") for name in imports}
    assert used
    assert not [name for name in used if name.removeprefix("taper.").startswith(forbidden)]


@pytest.mark.parametrize("release", sorted((ROOT / "tests" / "released").iterdir()), ids=lambda path: path.stem)
def test_the_released_surface_is_still_there(release):
    """Each file is the output of `current_surface` at a release, and is never edited."""
    assert not set(release.read_text().splitlines()) - set(current_surface())


def public_functions():
    for value in (getattr(taper, name) for name in taper.__all__):
        members = vars(value).items() if inspect.isclass(value) else [(getattr(value, "__name__", "_"), value)]
        yield from (member for name, member in members if inspect.isfunction(member) and not name.startswith("_"))


@pytest.mark.filterwarnings("ignore:The class ``qiskit.circuit.library:DeprecationWarning")  # in qiskit-nature
@pytest.mark.parametrize("function", list(public_functions()), ids=lambda function: function.__qualname__)
def test_a_public_function_has_an_example_that_runs(function, tmp_path, monkeypatch):
    for name in ("h2.xyz", "lih.xyz", "h2o.xyz"):
        shutil.copy(CASES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    (examples,) = doctest.DocTestFinder().find(function, globs={"taper": taper, "pathlib": pathlib})
    outcome = doctest.DocTestRunner().run(examples)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_a_result_is_immutable():
    result = case("h2.xyz")
    with pytest.raises(AttributeError):
        result.num_qubits = 2
    result.provenance["options"]["charge"] = 1
    result.terms.clear()
    assert (result.provenance["options"], result.num_terms) == ({}, 3)
