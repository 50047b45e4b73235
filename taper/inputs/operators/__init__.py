"""Qubit and fermion operators, from files and from other libraries."""
