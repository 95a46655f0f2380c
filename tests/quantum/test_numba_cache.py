"""A fault of Numba's cache costs a compilation, and never the run."""

import errno
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = "from qiskit_hopso.circuits.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and count its compilations."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "doubled.py").write_text(SOURCE)

    def run():
        sys.modules.pop("doubled", None)
        double = __import__("doubled").double
        assert double(21) == 42
        return len(double.stats.cache_misses)

    return run


def flip_machine_code(data):
    at = data.index(b"double") + 1 if b"ELF" not in data else data.index(b"ELF") + 70
    return data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-20]),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: bytes(len(data))),
        ("nbc", flip_machine_code),
    ],
)
def test_a_damaged_file_is_replaced(compilations, tmp_path, suffix, damage):
    assert (compilations(), compilations()) == (1, 0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert (compilations(), compilations()) == (1, 0)


def test_a_full_disk(compilations, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert (compilations(), compilations()) == (1, 1)


def test_a_folder_in_the_place_of_the_index(compilations, tmp_path):
    compilations()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert compilations() == 1
