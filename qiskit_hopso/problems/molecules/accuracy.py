"""How close a molecule's energy must be. Importing this loads nothing heavy."""

CHEMICAL_ACCURACY = 1.6e-3  # hartree
