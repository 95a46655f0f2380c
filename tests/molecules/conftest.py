import json
from functools import cache
from pathlib import Path

import pytest

from qiskit_hopso.quantum import load_hamiltonian

ROOT = Path(__file__).parents[2]
REFERENCES = json.loads((ROOT / "benchmarks" / "molecule_references.json").read_text())


@cache
def _load(name):
    pytest.importorskip("pyscf")
    options = {key: REFERENCES[name][key] for key in ("charge", "spin", "active_space")}
    return load_hamiltonian(ROOT / "examples" / "molecules" / f"{name}.xyz", **options)


@pytest.fixture
def molecule():
    """Load one of the example molecules, with its charge, spin and active space."""
    return _load


@pytest.fixture
def references():
    """Their energies, by PySCF's RHF and CASCI."""
    return REFERENCES


@pytest.fixture
def samples():
    return Path(__file__).with_name("samples")


@pytest.fixture
def saved(tmp_path):
    """Write a text to a file, and return the path."""

    def save(text, name="molecule.xyz"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def atoms(saved):
    """Load a geometry such as ``H 0 0 0; H 0 0 1``."""
    pytest.importorskip("pyscf")

    def load(text, comment="", **options):
        lines = text.split("; ")
        return load_hamiltonian(saved("\n".join([str(len(lines)), comment, *lines])), **options)

    return load
