"""The FCIDUMP format and its dialects."""
