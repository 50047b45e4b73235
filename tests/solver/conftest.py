import pytest

from taper.solver import davidson
from taper.symmetry import energies, subspace


@pytest.fixture(scope="module")
def as_if_large():
    """Small cases, which a dense matrix can judge, take the routes of large ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(davidson, "DENSE_SIZE", 0)
        patch.setattr(davidson, "DENSE_SIZE_PER_STATE", 0)
        patch.setattr(davidson, "MAX_DENSE_SIZE", 0)
        patch.setattr(subspace, "SMALL_WORK", 0)
        patch.setattr(subspace, "SMALL_ENTRIES", 0)
        patch.setattr(energies, "_SMALL_SECTOR_WORK", 0)
        yield
