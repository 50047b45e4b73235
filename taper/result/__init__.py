"""The record of a reduction, how it is made, and what is computed from it."""
