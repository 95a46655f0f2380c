"""The declared state is the checkpoint format, which may grow but not change.

After adding a class, or a field with a default, run this file to write samples/format.txt anew.
"""

import importlib
import pkgutil
from dataclasses import MISSING, fields, replace
from pathlib import Path

import numpy as np
import pytest

import qiskit_hopso
from qiskit_hopso.run.evaluation import Request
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
        f"{kind.stored_as}: "
        + " ".join(
            field.name
            + "?" * (field.default is not MISSING or field.default_factory is not MISSING)
            for field in fields(kind)
        )
        for kind in state_classes()
    )


def test_the_format_is_the_pinned_one():
    assert declared() == PINNED.read_text().splitlines()


def test_a_repeated_stored_name_is_refused():
    with pytest.raises(TypeError, match="both be stored as 'Step'"):

        class Stride(State, stored_as="Step"):
            pass

    assert State.kinds["Step"] is Step


def test_a_state_comes_back_as_a_copy_and_a_later_field_gets_its_default():
    jobs = [RemoteJob(np.arange(2), "abc")]
    step, arrays = replace(Step.begin(Request(np.eye(2))), remote_jobs=jobs), {}
    tree = encode(step, "step", arrays)
    step.request.points[:] = 7
    del tree["fields"]["njobs"]
    copy = decode(tree, arrays)
    assert (copy.request.points.tolist(), copy.njobs, copy.request.shots) == (
        [[1, 0], [0, 1]],
        0,
        None,
    )
    assert (copy.remote_jobs[0].rows.tolist(), copy.remote_jobs[0].job_id) == ([0, 1], "abc")


if __name__ == "__main__":
    PINNED.write_text("\n".join(declared()) + "\n")
