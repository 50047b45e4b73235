"""The energy of the correlation that an active space and a qubit budget leave out, found classically."""
