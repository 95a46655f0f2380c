"""The package as a whole: its layers, what importing it does, and its public interface.

After a deliberate change of the interface, run this file to rewrite `public_interface.txt`.
"""

import ast
import dataclasses
import inspect
import os
import runpy
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import qiskit_hopso

ROOT = Path(qiskit_hopso.__file__).parent
PINNED = Path(__file__).with_name("public_interface.txt")
# These need only NumPy, SciPy and filelock.
CORE = ["run", "checkpoint", "methods"]
# Each part may import those of its own tier and of the tiers before it.
TIERS = [
    CORE,
    ["api"],
    ["methods/peers"],
    ["problems"],
    ["readers"],
    ["circuits"],
    ["energy"],
    ["solvers", "checkpoint/corrections"],
    ["quantum"],
    ["benchmark"],
    ["plots"],
    ["cli"],
    ["__main__"],
]
RANKS = {layer: rank for rank, tier in enumerate(TIERS) for layer in tier}
LAYERS = list(RANKS)
API_PAGE = runpy.run_path(str(ROOT.parent / "docs/make_api.py"))
PUBLIC, signature, is_ours = API_PAGE["MODULES"], API_PAGE["signature"], API_PAGE["is_ours"]
HEAVY = {"numpy", "scipy", "qiskit", "qiskit_aer", "qiskit_algorithms", "matplotlib", "rich"}


def imports(path):
    """Yield the dotted parts of all that a file imports, within functions too."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def layer_of(parts):
    """Return the innermost layer that holds a module, from the parts of its name after ours."""
    return next((name for name in ("/".join(parts[:2]), parts[0]) if name in RANKS), None)


def sources(*layers):
    paths = [
        path
        for path in sorted(ROOT.rglob("*.py"))
        if layer_of(path.relative_to(ROOT).with_suffix("").parts) in layers
    ]
    assert paths
    return paths


def outside_libraries(paths):
    names = {name[0] for path in paths for name in imports(path)}
    return names - sys.stdlib_module_names - {"qiskit_hopso"}


def test_every_module_is_in_a_layer():
    in_layers = {path for layer in LAYERS for path in sources(layer)}
    assert set(ROOT.rglob("*.py")) - in_layers == {ROOT / "__init__.py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    upward = [
        (path.name, ".".join(name))
        for path in sources(layer)
        for name in imports(path)
        if name[0] == "qiskit_hopso"
        and name[1] != "__version__"
        and RANKS[layer_of(name[1:])] > RANKS[layer]
    ]
    assert not upward


def test_only_the_front_ends_and_the_loaders_import_the_readers():
    allowed = {*sources("readers"), *sources("cli")}
    # The first exports the readers, and the last holds `build_ansatz`, which loads a circuit.
    allowed |= {ROOT / "quantum/__init__.py", ROOT / "circuits/ansatz/__init__.py"}
    others = [
        str(path.relative_to(ROOT))
        for path in set(ROOT.rglob("*.py")) - allowed
        for name in imports(path)
        if name[:2] == ["qiskit_hopso", "readers"] and name[2] != "loaders"
    ]
    assert not others


def test_who_uses_which_library():
    used = {layer: outside_libraries(sources(layer)) for layer in LAYERS}
    assert outside_libraries(sources(*CORE)) == {"numpy", "scipy", "filelock"}
    assert [layer for layer in LAYERS if "test_functions" in used[layer]] == ["benchmark"]
    assert [layer for layer in LAYERS if "matplotlib" in used[layer]] == ["plots"]
    assert outside_libraries((ROOT.parent / "test_functions").glob("*.py")) - {
        "test_functions"
    } == {"numpy"}


def python(code, folder):
    """Run `code` in a new interpreter, and return all that it prints."""
    environment = os.environ | {"PYTHONPATH": str(ROOT.parent)}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def import_lines(*layers):
    paths = [path.relative_to(ROOT.parent) for layer in layers for path in sources(layer)]
    names = [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths]
    return "\n".join(f"import {name}" for name in names)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import qiskit_hopso", set()),
        (import_lines(*CORE), {"numpy", "scipy"}),
        (
            "import contextlib, qiskit_hopso.cli\n"
            "with contextlib.suppress(SystemExit): qiskit_hopso.cli.main(['--help'])",
            set(),
        ),
    ],
    ids=["package", "core", "help"],
)
def test_which_heavy_libraries_are_loaded(code, expected, tmp_path):
    loaded = python(f"{code}\nimport sys; print(*sys.modules)", tmp_path).splitlines()[-1]
    assert set(loaded.split()) & HEAVY == expected


def test_importing_has_no_side_effects(tmp_path):
    """The libraries are loaded first, since what they do on import is not ours to change."""
    code = f"""
import gc, logging, os, pickle, random, signal, sys, threading, warnings
import matplotlib.figure, numpy, qiskit_aer, qiskit_algorithms, rich.style, scipy.stats

def state():
    return {{
        "environment": dict(os.environ),
        "files": os.listdir(),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "random": (random.getstate(), pickle.dumps(numpy.random.get_state())),
        "qiskit's seed": qiskit_algorithms.utils.algorithm_globals.random_seed,
        "numpy": (numpy.geterr(), numpy.get_printoptions()),
        "matplotlib": (repr(dict.items(matplotlib.rcParams)), "matplotlib.pyplot" in sys.modules),
        "process": (signal.getsignal(signal.SIGINT), threading.active_count(), gc.isenabled()),
    }}

before = state()
{import_lines(*LAYERS)}
print([name for name, value in state().items() if value != before[name]])
"""
    assert python(code, tmp_path) == "[]\n"


def describe(name, value):
    """Yield a line for a public object, and one for each member that this project gives it."""
    if not inspect.isclass(value):
        yield signature(name, value) if callable(value) else name
        return
    ours = [cls for cls in value.__mro__ if is_ours(cls)]
    yield name if issubclass(value, Exception) else signature(name, value)
    members = {member for cls in ours for member in vars(cls) if not member.startswith("_")}
    if dataclasses.is_dataclass(value):
        members -= {field.name for field in dataclasses.fields(value)}
    if value is qiskit_hopso.SwarmResult:
        members |= {member for member in vars(value()) if not member.startswith("_")}
    for member in sorted(members):
        found = getattr(value, member, None)
        is_method = inspect.isfunction(found) or inspect.ismethod(found)
        yield "    ." + (signature(member, found) if is_method else member)


def public_interface():
    return [
        line
        for module in map(import_module, PUBLIC)
        for name in sorted(module.__all__)
        for line in describe(f"{module.__name__}.{name}", getattr(module, name))
    ]


def test_the_public_names_and_signatures_are_as_pinned():
    assert public_interface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_an_unknown_name_is_an_attribute_error():
    assert set(qiskit_hopso.__all__) < set(dir(qiskit_hopso))
    with pytest.raises(AttributeError, match="no attribute 'Hopso'"):
        qiskit_hopso.Hopso  # noqa: B018


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_interface()) + "\n", encoding="utf-8")
