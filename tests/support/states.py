"""States of results, and PySCF's to compare them with."""

import functools

import numpy as np
from pyscf import fci, gto, mcscf, scf

from tests.support.dense import spin_modes
from tests.support.running import quietly


def ground_state(result):
    return np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]


def ci_vector(state, size, electrons):
    """PySCF's matrix of amplitudes, from blocked occupations. The two differ by one overall sign at most."""
    vector = np.zeros([fci.cistring.num_strings(size, count) for count in electrons])
    for occupation, amplitude in state.items():
        if abs(amplitude) > 1e-9:
            halves = zip((occupation[:size], occupation[size:]), electrons, strict=True)
            vector[tuple(fci.cistring.str2addr(size, n, int(half[::-1], 2)) for half, n in halves)] = amplitude.real
    return vector


def casci_over(mol, mo_coeff, size, electrons):
    mf = scf.RHF(mol)
    mf.mo_coeff = mo_coeff
    active = mcscf.CASCI(mf, size, electrons)
    active.canonicalization, active.fcisolver.conv_tol = False, 1e-13
    return active.run()


@functools.cache
def mixed_nitrogen():
    mf = scf.RHF(gto.M(atom="N 0 0 0; N .7 .7 .7", verbose=0)).run(conv_tol=1e-12)
    mf.mo_coeff[:, 7:9] = mf.mo_coeff[:, 7:9] @ [[np.cos(0.6), np.sin(0.6)], [-np.sin(0.6), np.cos(0.6)]]
    return mf, casci_over(mf.mol, mf.mo_coeff, 6, 6), quietly(mf, active=(6, 6))


def fci_amplitudes(mf, spin_order):
    """PySCF's FCI vector by occupation. It puts all alpha operators before all beta ones."""
    size, counts = mf.mo_coeff.shape[1], mf.mol.nelec
    solver = fci.FCI(mf)
    solver.conv_tol = 1e-14
    vector, amplitudes = solver.kernel()[1], {}
    strings = [fci.cistring.gen_occslst(range(size), count) for count in counts]
    for (row, column), amplitude in np.ndenumerate(vector):
        alpha, beta = spin_modes(2 * size, spin_order)
        modes = [alpha[p] for p in strings[0][row]] + [beta[p] for p in strings[1][column]]
        swaps = sum(a > b for index, a in enumerate(modes) for b in modes[index:])
        amplitudes["".join("01"[mode in modes] for mode in range(2 * size))] = amplitude * (-1) ** swaps
    return amplitudes


def expectations(operators, bra, ket):
    return {tuple(map(int, each.name.split(","))): np.vdot(bra, each.to_sparse() @ ket).real for each in operators}
