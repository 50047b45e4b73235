"""From any input with orbitals to one `MeanField`, and from that to the integrals over its active orbitals."""
