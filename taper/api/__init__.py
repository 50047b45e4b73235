"""What `import taper` offers, and what the commands call."""
