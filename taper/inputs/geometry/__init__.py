"""The parts of a geometry that XYZ files and TOML specs share."""
