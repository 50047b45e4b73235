from pyscf import gto

from tests.support.running import quietly


def test_a_pi_state_is_not_warned_of_its_partner():
    """The SCF for the B2 half of FeO's septet ends a little above that for the B1 half."""
    mol = gto.M(atom="Fe 0 0 0; O 0 0 1.62", spin=6, basis="def2-svp", verbose=0)
    result = quietly(mol, active=(8, 7))
    assert result.sector.irrep == "B1"
    assert result.warnings and not [warning for warning in result.warnings if "B2" in warning]
