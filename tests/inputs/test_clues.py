"""A file that begins as only one format does is of that format, whatever its free text quotes."""

import pytest

from taper.errors import InputError
from taper.inputs.formats import choose_format
from taper.inputs.source import Source
from tests.support.reading import read

ATOM = "HETATM    1 HE   UNL A   1       0.000   0.000   0.000  1.00  0.00          HE\n"
WITH_FREE_TEXT = {
    "molden": "[Molden Format]\n[Title]\n{}\n[Atoms] AU\nHe 1 2 0 0 0\n",
    "cif": "# by hand\ndata_a\n_publ_section_title\n;\n{}\n;\n_cell_length_a 5\n",
    "pdb": "REMARK {}\n" + ATOM,
    "poscar": "{}\n1.0\n5 0 0\n0 5 0\n0 0 5\nHe\n1\nDirect\n0 0 0\n",
    "gaussian": "%mem=1GB\n# HF/STO-3G\n\n{}\n\n0 1\nHe 0. 0. 0.\n\n",
    "xyz": "1\n{}\nHe 0 0 0\n",
    "fcidump": "! {}\n&FCI NORB=1,NELEC=2 /\n1.0 1 1 1 1\n",
}
QUOTED = [
    "GEOMTYP=XYZ",
    "from TURBOMOLE V7.5",
    "Welcome to Q-Chem",
    "relaxed with PM6",
    "import the broombridge file",
    "task scf",
    "* xyz 0 1",
    "_cell_length_a 5",
    "&FCI NORB=2",
    "[Atoms]",
    'atoms = "He"',
    ATOM.strip(),
]


@pytest.mark.parametrize("format", WITH_FREE_TEXT)
def test_a_signature_outranks_a_pattern_inside(format):
    for quoted in QUOTED:
        if format == "poscar" and quoted.startswith(("&FCI", "HETATM")):  # these are signatures too
            continue
        assert choose_format(Source("stdin", WITH_FREE_TEXT[format].format(quoted).encode())).name == format, quoted


def test_pdbqt_begins_as_pdb_does_and_is_still_named():
    with pytest.raises(InputError, match="AutoDock PDBQT"):
        read(f"REMARK  0 active torsions\nROOT\n{ATOM}ENDROOT\nTORSDOF 0\n")
