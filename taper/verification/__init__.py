"""Checks a result against its input. Nothing here uses the code of `mapping`, `symmetry`, `codes` or the Clifford."""
