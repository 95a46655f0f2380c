"""The declared state is the checkpoint format, which may grow but not change.

After adding a class, or a field with a default, run this file to write samples/format.txt anew.
"""

import importlib
import pkgutil
from dataclasses import MISSING, fields
from pathlib import Path

import numpy as np

import qiskit_hopso
from qiskit_hopso.run.state import State, decode, encode
from qiskit_hopso.run.step import RemoteJob, Step

PINNED = Path(__file__).with_name("samples") / "format.txt"


def state_classes():
    for module in pkgutil.walk_packages(qiskit_hopso.__path__, "qiskit_hopso."):
        importlib.import_module(module.name)
    found, waiting = set(), [State]
    while waiting:
        found.update(children := waiting.pop().__subclasses__())
        waiting += children
    return [kind for kind in found if kind.__module__.startswith("qiskit_hopso.")]


def declared():
    """List each class with its fields. A question mark follows those that have a default."""
    return sorted(
        f"{kind.__name__}: "
        + " ".join(
            field.name
            + "?" * (field.default is not MISSING or field.default_factory is not MISSING)
            for field in fields(kind)
        )
        for kind in state_classes()
    )


def test_the_format_is_the_pinned_one():
    assert declared() == PINNED.read_text().splitlines()


def test_no_two_states_share_a_name():
    assert all(State.kinds[kind.__name__] is kind for kind in state_classes())


def test_a_state_comes_back_as_a_copy_and_a_later_field_gets_its_default():
    jobs = [RemoteJob(np.arange(2), "abc")]
    step, arrays = Step(np.eye(2), np.full(2, np.nan), np.zeros(2, bool), remote_jobs=jobs), {}
    tree = encode(step, "step", arrays)
    step.points[:] = 7
    del tree["fields"]["njobs"]
    copy = decode(tree, arrays)
    assert (copy.points.tolist(), copy.njobs, copy.shots) == ([[1, 0], [0, 1]], 0, None)
    assert (copy.remote_jobs[0].rows.tolist(), copy.remote_jobs[0].job_id) == ([0, 1], "abc")


if __name__ == "__main__":
    PINNED.write_text("\n".join(declared()) + "\n")
