"""The record of a reduction, and what is done with one: spectra, operators, states and measurement plans."""
