"""One module for each block of figures. Its `measure(bench)` returns the Markdown."""
