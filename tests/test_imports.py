"""What each short route may import. Every further module slows the start of the command."""

import os
import subprocess
import sys

import pytest

from tests.support.paths import CASES, ROOT

SCRIPT = """
import sys
from taper.cli.main import main

try:
    main()
finally:
    print(*sys.modules, file=sys.stderr)
"""
COMMAND = {"cli", "inputs", "inputs.fcidump", "outputs"}
REDUCTION = COMMAND | {
    *("active", "algebra", "api", "geometry", "hamiltonian", "mapping", "meanfield", "model"),
    *("pipeline", "result", "symmetry"),
}
HEAVY = {"numpy", "scipy", "pyscf", "h5py", "numba", "galois", "rich", "matplotlib", "openfermion", "qiskit", "ase"}
# The arguments, the folders of taper, and the heavy libraries.
ROUTES = {
    "help": (["reduce", "--help"], COMMAND, set()),
    "fcidump": (["reduce", "-q", CASES / "n2_mixed.fcidump"], REDUCTION | {"orbitals", "orbitals.hidden"}, {"numpy"}),
    "xyz": (
        ["reduce", "-q", CASES / "h2o.xyz"],
        REDUCTION | {"inputs.geometry", "scf"},
        {"numpy", "scipy", "pyscf", "h5py"},
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_route_loads_only_what_it_needs(route):
    arguments, folders, libraries = ROUTES[route]
    command, environment = [sys.executable, "-c", SCRIPT, *arguments], os.environ | {"PYTHONPATH": str(ROOT)}
    loaded = set(subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr.split())
    ours = {name.removeprefix("taper.") for name in loaded if name.startswith("taper.")}
    assert "cli.reduce" in ours
    assert {name for name in ours if ROOT.joinpath("taper", *name.split("."), "__init__.py").exists()} <= folders
    assert loaded & HEAVY == libraries
    # PySCF loads the first, and with it all its methods, when an attribute of a mean field is missing.
    assert not loaded & {"pyscf.__all__", "pyscf.dft"}
