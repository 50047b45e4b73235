"""Decks of one water molecule."""

import numpy as np

from taper.notes import Notes
from taper.options import Options
from tests.support.reading import read

Y, Z = 0.96 * np.sin(np.radians(52.25)), 0.96 * np.cos(np.radians(52.25))
ATOMS = f"O 0.0 0.0 0.0\nH 0.0 {Y:.8f} {Z:.8f}\nH 0.0 {-Y:.8f} {Z:.8f}\n"
ZMATRIX = "O\nH 1 0.96\nH 1 0.96 2 104.5\n"


def gaussian(route="hf/6-31g", atoms=ATOMS, state="0 1", rest=""):
    return f"%chk=water\n%mem=1GB\n#p {route}\n\nwater\n\n{state}\n{atoms}\n{rest}"


def orca(keywords="HF 6-31G", atoms=ATOMS, opening="xyz 0 1", blocks=""):
    return f"! {keywords}\n{blocks}\n* {opening}\n{atoms}*\n"


def each_row(form):
    return "".join(form.format(*row.split()) + "\n" for row in ATOMS.splitlines())


def distances(positions):
    return np.linalg.norm(positions[:, None] - positions, axis=2)


WATER = distances(np.array([[0, 0, 0], [0, Y, Z], [0, -Y, Z]]))


def assert_plain_water(text):
    found = read(text, "stdin", notes := Notes())
    assert found.content.symbols == ("O", "H", "H")
    np.testing.assert_allclose(distances(found.content.coordinates), WATER, atol=1e-7)
    assert found.settings == Options(basis="6-31g", charge=0, spin=0, multiplicity=1)
    assert not notes.warnings
