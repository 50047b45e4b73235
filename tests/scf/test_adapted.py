import pytest
from pyscf import fci

import taper
from tests.support.molecules import SHAPES, disguised, plain_scf


def xyz_file(folder, given):
    rows = (
        f"{symbol} " + " ".join(f"{x:.{given.decimals}f}" for x in point)
        for symbol, point in zip(given.symbols, given.coordinates, strict=True)
    )
    path = folder / "disguised.xyz"
    path.write_text("\n".join([str(len(given.symbols)), "", *rows]))
    return path


@pytest.mark.parametrize(
    ("name", "symmetries"), [("Cs", 3), ("C2h", 3), ("D2", 4), ("C2v", 4), ("Coov", 4), ("D6h", 4), ("Dooh", 5)]
)
def test_qubits_and_energy_depend_on_the_molecule_alone(tmp_path, name, symmetries):
    for decimals in (3, 4, 7, 10):
        given = disguised(SHAPES[name][1], decimals, decimals)
        field = plain_scf(given)
        result = taper.reduce(xyz_file(tmp_path, given))
        assert result.num_qubits == 2 * field.mol.nao - symmetries
        # Symmetrising changes the energy only in the second order of the rounding.
        assert result.energies()[0] == pytest.approx(fci.FCI(field).kernel()[0], abs=max(1e-8, 3 * 100.0**-decimals))
    field = plain_scf(disguised(SHAPES[name][1], 0), conv_tol=1e-9)
    result = taper.reduce(field)
    assert result.num_qubits == 2 * field.mol.nao - symmetries
    assert result.energies()[0] == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-7)
