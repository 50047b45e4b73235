"""The SCF: its basis, its solvers, and the search for its lowest solution."""
