"""One reduction for every kind of input and way to choose its orbitals, with and without `like`.

`verify` shares the front end with `reduce`, and so cannot see a change in it. snapshot.json holds a digest of each
result as release 1a6387d made it. Where a result is meant to change, write its entry again:

    python -m tests.pipeline.snapshot NAME...
"""

import functools
import hashlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from pyscf import ao2mo, gto, mcscf, scf
from pyscf.tools import fcidump, molden

from tests.support.paths import CASES
from tests.support.running import quietly

STORED = Path(__file__).with_name("snapshot.json")
FOLDER = tempfile.TemporaryDirectory()

# Each has a stretch, so that a neighbour can follow it. No two orbitals are degenerate, but in N2.
ATOMS = {
    "water": lambda s: f"O 0 0 0.12; H 0 {0.76 + s} -0.47; H 0 {-0.76 - s} -0.47",
    "bent": lambda s: f"O 0 0 0.12; H 0 {0.76 + s} -0.47; H 0 -0.76 -0.47",
    "tilted": lambda s: f"H 0.3 0.1 {-0.2 - s}; O 0.9 0.7 0.3; H 1.7 0.2 0.5",
    "nh2": lambda s: f"N 0 0 0; H 0 {0.8 + s} 0.64; H 0 {-0.8 - s} 0.64",
    "n2": lambda s: f"N 0 0 0; N 0 0 {1.1 + s}",
    "h4": lambda s: f"H 0 0 0; H 0 0 0.9; H 0 0 {2 + s}; H 0 0 {2.9 + s}",
}


def mole(name, stretch, **settings):
    return gto.M(atom=ATOMS[name](stretch), spin=int(name == "nh2"), verbose=0, **settings)


def xyz(name, stretch):
    rows = ATOMS[name](stretch).split("; ")
    (path := Path(FOLDER.name, f"{name}{stretch}.xyz")).write_text(f"{len(rows)}\n\n" + "\n".join(rows) + "\n")
    return path


@functools.cache
def solved(name, stretch, method="RHF", **settings):
    """PySCF leaves the signs of its orbitals to round-off, so they are fixed here."""
    mf = getattr(scf, method)(mole(name, stretch, **settings)).run(conv_tol=1e-13, conv_tol_grad=1e-9, chkfile=None)
    coefficients = np.asarray(mf.mo_coeff)
    mf.mo_coeff = coefficients * np.sign(np.cos(np.arange(mf.mol.nao)) @ coefficients)[..., None, :]
    return mf


def symmetric(name, stretch):
    return solved(name, stretch, symmetry=True)


def unrestricted(name, stretch):
    return solved(name, stretch, "UHF")


def swapped(name, stretch):
    """With an empty orbital before an occupied one."""
    mf, order = solved(name, stretch).copy(), [0, 1, 2, 3, 5, 4, 6]
    mf.mo_coeff, mf.mo_occ, mf.mo_energy = mf.mo_coeff[:, order], mf.mo_occ[order], mf.mo_energy[order]
    return mf


def casci(name, stretch):
    return mcscf.CASCI(solved(name, stretch), 4, 4).run(canonicalization=False)


def molden_file(name, stretch):
    molden.from_scf(solved(name, stretch), path := f"{FOLDER.name}/{name}{stretch}.molden")
    return path


def checkpoint(name, stretch):
    mf, path = solved(name, stretch), f"{FOLDER.name}/{name}{stretch}.chk"
    scf.chkfile.dump_scf(mf.mol, path, mf.e_tot, mf.mo_energy, mf.mo_coeff, mf.mo_occ)
    return path


def dump(name, stretch):
    mf, path = symmetric(name, stretch), f"{FOLDER.name}/{name}{stretch}.fcidump"
    fcidump.from_mo(mf.mol, path, mf.mo_coeff, orbsym=mf.get_orbsym(mf.mo_coeff))
    return path


def arrays(name, stretch):
    mf = solved(name, stretch)
    two_body = ao2mo.restore(1, ao2mo.full(mf.mol, mf.mo_coeff), mf.mol.nao)
    return mf.mo_coeff.T @ mf.get_hcore() @ mf.mo_coeff, two_body, mf.energy_nuc()


def paulis(name, stretch):
    return dict(quietly(xyz(name, stretch), symmetries="none").terms)


def fermions(name, stretch):
    from openfermion import reverse_jordan_wigner

    plain = quietly(xyz(name, stretch), symmetries="none", spin_order="interleaved")
    return reverse_jordan_wigner(plain.to_openfermion())


def case_file(name, _):
    return CASES / name


def cell(*_):
    from pyscf.pbc import gto

    return gto.M(atom="H 0 0 0; H 0 0 0.75", a=np.diag([2.5, 2.5, 2.0]), basis="gth-szv", pseudo="gth-pade", verbose=0)


CAS = {"active": (4, 4)}
BY_IRREP = {**CAS, "active_irreps": "A1=2,B2=2"}
CHOICES = [{}, {"frozen_core": True}, CAS, {"orbitals": (2, 3, 5, 6)}]
MIXED = [{**CAS, "orbital_type": "natural"}, {"avas": "H 1s"}, {"orbitals": (2, 3, 5, 6), "orbital_type": "casscf"}]

# The input, its molecule, the options, and the neighbour's input and further options, or None for no `like`.
SAME = (None, None, {})
ROWS = [
    *((xyz, "water", options, SAME) for options in [*CHOICES, *MIXED, BY_IRREP, {"qubits": 5}]),
    (xyz, "water", {**CAS, "mapping": "parity", "lighten": True}, SAME),
    (xyz, "water", {**CAS, "method": "compact"}, SAME),
    (xyz, "water", {**CAS, "density_fit": True, "x2c": True}, SAME),
    (xyz, "water", {**CAS, "irrep": "B1", "rotate_orbitals": "degenerate"}, SAME),
    (xyz, "water", {"frozen_core": True, "avas": "H 1s", "orbital_type": "natural"}, SAME),
    (xyz, "water", CAS, (None, None, {"charge": 1})),
    (xyz, "water", CAS, (None, "bent", {"project": True})),
    (xyz, "water", {**MIXED[2], "irrep": "A1"}, (None, "bent", {"project": True})),
    (xyz, "water", CAS, (solved, None, {})),
    (xyz, "water", CAS, (dump, None, {})),
    (xyz, "tilted", {"frozen_core": True}, SAME),
    (xyz, "n2", {"active": (6, 6)}, SAME),
    (xyz, "n2", {"avas": "N 2px"}, SAME),
    *(
        (xyz, "nh2", {"active": (3, 3), **more}, SAME)
        for more in ({}, {"scf": "uhf"}, {"spin": -1}, MIXED[0] | {"active": (3, 3)})
    ),
    (mole, "water", CAS, SAME),
    (mole, "water", {"active": (3, 4), "charge": 1}, (xyz, None, {})),
    *((solved, "water", options, SAME) for options in [*CHOICES, *MIXED]),
    (solved, "water", CAS, (xyz, None, {})),
    (solved, "water", CAS, (None, None, {"charge": 1})),
    *((symmetric, "water", options, SAME) for options in (CAS, BY_IRREP, MIXED[0])),
    (unrestricted, "nh2", {"frozen_core": True}, SAME),
    (swapped, "water", {"active": (2, 2)}, None),
    (swapped, "water", MIXED[0], None),
    (casci, "water", {}, SAME),
    (casci, "water", {"spin": 2}, None),
    *((file, "water", options, SAME) for file in (molden_file, checkpoint) for options in (CHOICES[1], CAS, MIXED[1])),
    *((dump, "water", options, SAME) for options in ({}, CAS, CHOICES[3], {"qubits": 5})),
    (dump, "water", {**CAS, "active_irreps": "0=2,3=2"}, SAME),
    (dump, "water", CAS, (None, None, {"charge": 1})),
    (arrays, "h4", {"electrons": 4}, SAME),
    (paulis, "h4", {}, SAME),
    (paulis, "h4", {"electrons": 4, "active": (2, 2)}, SAME),
    (fermions, "h4", {"electrons": 4, "spin_order": "blocked"}, SAME),
    (case_file, "n2_mixed.fcidump", {"active": (6, 6)}, None),
    (case_file, "hubbard_ring6.fcidump", {"rotate_orbitals": "all"}, None),
    (case_file, "h4_antisymmetrised.fcidump", {}, None),
    (cell, "h2", {"kmesh": (1, 1, 2)}, None),
    (cell, "h2", {"kmesh": (1, 1, 3), "active": (2, 2)}, None),
]


def name_of(make, molecule, options, neighbour):
    words = [make.__name__, molecule, *(f"{key}={value}" for key, value in options.items())]
    if neighbour not in (None, SAME):
        words += ["then", neighbour[0] and neighbour[0].__name__, neighbour[1], *neighbour[2]]
    return "/".join(filter(None, words)).replace(" ", "")


REDUCTIONS = {name_of(*row): row for row in ROWS}


def results_of(make, molecule, options, neighbour):
    first = quietly(make(molecule, 0), **options)
    if neighbour is None:
        return [first]
    return [first, quietly((neighbour[0] or make)(neighbour[1] or molecule, 0.02), like=first, **neighbour[2])]


def digest(result):
    """The text must agree exactly. The numbers are uneven sums, which any change of a sign or an order moves."""
    terms = sorted((label, value) for label, value in result.terms if abs(value) > 1e-6)
    generators = [(each.pauli, each.eigenvalue, each.qubit) for each in result.symmetries]
    text = repr(([label for label, _ in terms], generators, result.determinant and result.determinant.occupation))
    parts = [[value for _, value in terms], result.mo_coeff, result.orbital_rotation]
    sums = [0.0 if part is None else np.ravel(part) @ np.sin(1 + np.arange(np.size(part))) for part in parts]
    return [hashlib.sha256(text.encode()).hexdigest()[:12], *(round(float(each), 9) for each in sums)]


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in sys.argv[1:] or REDUCTIONS:
        stored[name] = [digest(result) for result in results_of(*REDUCTIONS[name])]
    STORED.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in stored.items()) + "\n}\n")
