"""The hash by which checkpoints recognise a problem. Stored files depend on its exact form."""

import hashlib


def hash_of(facts: object) -> str:
    """Return the SHA-256 of what `facts` prints, which must be the same in every process."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()
