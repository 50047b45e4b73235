"""What is done with integrals alone: Fock matrices, rotations, low determinants and conserved parities."""
