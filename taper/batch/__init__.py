"""Many inputs at once: planned into jobs, done by workers, kept in a folder that remembers what is current."""
