"""Readers: files and other libraries' objects become the types of `model`."""
