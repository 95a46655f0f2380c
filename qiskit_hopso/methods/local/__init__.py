"""Local methods, one to a file, all behind the protocol of `protocol.py`."""
