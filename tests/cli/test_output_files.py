"""A full disk leaves every earlier output file as it was."""

import errno

import pytest

from qiskit_hopso.cli import main

BUDGET = "--optimizer hopso --maxfev 40"
COMPARE = "compare h2 --optimizers hopso --maxfev 30 --runs 2 --workers 1"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"vqe h2 {BUDGET} --plot", "old.png"),
        (f"vqe h2 {BUDGET} --save-circuit", "old.qpy"),
        (f"vqe h2 {BUDGET} --save-hamiltonian", "old.json"),
        (f"qaoa ring_4 --depth 1 {BUDGET} --plot", "old.svg"),
        (f"{COMPARE} --plot", "old.pdf"),
        (f"{COMPARE} --csv", "old.csv"),
    ],
)
def test_a_full_disk_keeps_the_old_file(command, name, tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / name).write_bytes(b"old")
    arguments = [*command.split(), str(path)]
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        assert main(arguments) != 0
    assert "No space left on device" in capsys.readouterr().err
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
    assert main(arguments) == 0
    assert len(path.read_bytes()) > 100
