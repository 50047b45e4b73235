"""GF(2) linear algebra, packed Pauli sums and Cliffords. Depends on numpy alone."""
