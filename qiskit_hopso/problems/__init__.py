"""What can be solved: Hamiltonians and graphs. No file is read here."""
