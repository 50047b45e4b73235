SUFFIXES = ["txt", "json", "npz"]
