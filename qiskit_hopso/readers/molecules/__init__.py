"""Recognise and read the files that hold a molecule."""

import os
from pathlib import Path

from ...problems.molecules.geometry import Geometry
from ...problems.molecules.integrals import Integrals
from ...problems.molecules.options import MoleculeOptions
from ..refusal import reading
from ..source import read_text
from .fcidump import is_fcidump, parse_fcidump
from .xyz import is_xyz, parse_xyz


def molecule_format(text: str) -> str | None:
    """Return ``XYZ`` or ``FCIDUMP`` if the text is one of those."""
    return "FCIDUMP" if is_fcidump(text) else "XYZ" if is_xyz(text) else None


def read_molecule(
    path: str | os.PathLike[str], options: MoleculeOptions | None = None
) -> list[Geometry] | Integrals | None:
    """Return an XYZ file's frames, an FCIDUMP's integrals, or None for any other file."""
    with reading(path):
        text, name = read_text(path), Path(path).name.lower().removesuffix(".gz")
        # The name counts too, so that a faulty file is refused in the terms of its format.
        kind = molecule_format(text) or name.rpartition(".")[2].upper()
        if kind == "FCIDUMP":
            return parse_fcidump(text)
        return parse_xyz(text, options or MoleculeOptions()) if kind == "XYZ" else None
