"""Where a problem is evaluated, on a simulator here or by a primitive, and with which engines."""
