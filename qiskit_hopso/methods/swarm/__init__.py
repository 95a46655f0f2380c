"""PSO and HOPSO, as published."""
