"""What integrals say of their own orbitals: the reference determinant, and symmetries that mixing has hidden."""
