import numpy as np

from taper.algebra.eigen import lowest_by_block, lowest_eigenpairs


def test_eigensolver_finds_degenerate_and_zero_eigenvalues():
    from scipy import sparse

    ring = sparse.eye_array(300, k=1) + sparse.eye_array(300, k=-299)
    block = 2 * sparse.eye_array(300) - ring - ring.T + sparse.diags_array(np.arange(300.0))
    block = block - np.linalg.eigvalsh(block.toarray())[0] * sparse.eye_array(300)
    matrix = sparse.block_diag([block, block, block, [[7.0]], [[1, 2], [2, 1]]], format="csr")
    assert np.allclose(lowest_eigenpairs(matrix, 6)[0], np.linalg.eigvalsh(matrix.toarray())[:6])
    assert np.allclose(lowest_by_block(matrix, np.repeat([0, 1, 2], [900, 1, 2])), [0, 7, -1])
