"""The steps from an input to its record, in order."""
