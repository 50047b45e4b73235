"""Gates and circuits: changes of basis, Clifford circuits, state preparation, and their text."""
