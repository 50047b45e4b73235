"""Z2 symmetries: finding them, naming them and choosing their sector."""
