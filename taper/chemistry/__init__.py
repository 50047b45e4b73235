"""From a molecule or a file of integrals to a `Problem`: geometry, SCF, active space, orbitals."""
