"""The choice of the active space: by rank, index or irrep, by AVAS, or in natural or CASSCF orbitals."""
