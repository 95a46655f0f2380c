"""How the names that users type are matched."""


def simplified(name: str) -> str:
    """Return a name without the case, hyphens and underscores in which its spellings differ."""
    return name.lower().replace("-", "").replace("_", "")
