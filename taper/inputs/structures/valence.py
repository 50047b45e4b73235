"""Whether a structure lacks hydrogens, which structure files often leave implicit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper.inputs.geometry.elements import count_protons
from taper.model.inputs import Molecule
from taper.notes import Notes
from taper.options import ReadOptions

ADD_HYDROGENS = "Add them, for example with `obabel FILE -h -O whole.sdf`"

_GROUPS = {3: "B", 4: "C Si Ge", 5: "N P As", 6: "O S Se", 7: "F Cl Br I"}
_VALENCE_ELECTRONS = {symbol: count for count, symbols in _GROUPS.items() for symbol in symbols.split()}
# In angstrom: half of a usual single bond between two such atoms, shortened for N, O and F, whose bonds are polar.
_RADII = {"H": 0.32, "B": 0.85, "C": 0.76, "N": 0.71, "O": 0.64, "F": 0.62, "Si": 1.14, "P": 1.1, "S": 1.03, "Cl": 0.99}
_OTHER_RADIUS = 1.4
_BONDED = 1.25  # atoms are bonded up to this multiple of a single bond's length
_ORDER_DECAY = 0.3  # angstrom: a bond this much shorter than a single one has e times its order (Pauling's rule)
_LONGEST_CO = 1.17  # angstrom: two atoms further apart are rather the skeleton of formaldehyde or acetylene
_MISSING_ORDER = 0.8  # an atom that is short of this much bond order has room for a hydrogen


def usual_valence(symbol: str, charge: int) -> int:
    """The bonds that complete the octet; 0 for hydrogen, metals and noble gases, which imply no hydrogens."""
    if symbol not in _VALENCE_ELECTRONS:
        return 0
    electrons = _VALENCE_ELECTRONS[symbol] - charge
    return max(0, min(electrons, 8 - electrons))


def unsaturated_atoms(molecule: Molecule, charges: Sequence[int]) -> list[int]:
    """The atoms whose bonds, with orders judged from their lengths, leave room for a hydrogen."""
    symbols = np.array(molecule.symbols)
    radii = np.array([_RADII.get(symbol, _OTHER_RADIUS) for symbol in molecule.symbols])
    single = radii[:, None] + radii
    distances = np.linalg.norm(molecule.coordinates[:, None] - molecule.coordinates, axis=2)
    bonded = (distances < _BONDED * single) & ~np.eye(len(radii), dtype=bool)
    orders = bonded * np.exp(np.maximum(single - distances, 0) / _ORDER_DECAY)
    if len(symbols) == 2 and "H" not in symbols and distances[0, 1] < (_LONGEST_CO if "C" in symbols else single[0, 1]):
        return []  # CO, NO and O2 obey no such rule
    beside_metal = bonded[:, radii == _OTHER_RADIUS].any(axis=1) & (symbols != "C")
    room = np.array(list(map(usual_valence, molecule.symbols, charges))) - orders.sum(axis=1)
    return np.flatnonzero(
        np.isin(symbols, ["B", "C", "N", "O", "Si", "P", "S"]) & ~beside_metal & (room >= _MISSING_ORDER)
    ).tolist()


def warn_of_odd_electrons(molecule: Molecule, charge: int, name: str, options: ReadOptions, notes: Notes) -> None:
    """Warn of an odd electron count in a file that marks no radical. An unstated charge is the likelier cause."""
    electrons = count_protons(molecule.symbols) - charge
    if electrons % 2 and options.charge is None and options.spin is None:
        notes.warn(
            f"{name}: charge {charge} leaves an odd number of electrons, and the file marks no radical. "
            "A doublet is taken: give --charge or --multiplicity"
        )
