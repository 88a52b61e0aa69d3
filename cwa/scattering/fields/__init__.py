"""One source at one frequency: `solve`, and the near and far fields of its solution."""
