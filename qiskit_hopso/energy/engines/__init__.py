"""The ways to turn points into energies. `choice.choose` picks among them."""
