"""Scan format 1: one state at each geometry, found without regard to total spin."""

from typing import Any

_STATE = ("energy", "energy_stderr", "noise_free_energy", "exact_energy", "error", "spin_squared")


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a scan's file in today's format."""
    if content["version"] != 1:
        return content
    points = [p | {"states": [{name: p[name] for name in _STATE}]} for p in content["points"]]
    return content | {"points": points, "by_spin": False}
