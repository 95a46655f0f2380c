"""The packages of the ``bench`` extra."""

from ..peers.optional import check_installed, require

__all__ = ["check_installed", "require"]
