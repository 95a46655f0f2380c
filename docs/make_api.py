"""Write docs/reference/api.md from the public docstrings: python docs/make_api.py"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("reference") / "api.md"
MODULES = [
    "qiskit_hopso",
    "qiskit_hopso.quantum",
    "qiskit_hopso.benchmark",
    "qiskit_hopso.plots",
    "qiskit_hopso.cli",
    "test_functions",
]
_SECTION = re.compile(r"(Args|Attributes|Returns|Raises):\n(.*)", re.DOTALL)
_INTRODUCTION = (
    "# Public names\n\n"
    "Every public name, with its docstring. All other modules are private. "
    "`python docs/make_api.py` writes this page."
)


def is_ours(value: Any) -> bool:
    """Return whether this project defines a class or a function."""
    return str(getattr(value, "__module__", "")).split(".")[0] in MODULES


def signature(name: str, function: Any) -> str:
    """Return a call without annotations, which differ from one version of Python to the next."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return f"{name}{inspect.Signature(bare)}"


def markdown(docstring: str) -> Iterator[str]:
    """Yield the paragraphs, with sections as lists and examples as blocks."""
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        if paragraph.startswith((">>>", " ")):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        elif section := _SECTION.fullmatch(paragraph := paragraph.replace("``", "`")):
            entries = re.split(r"\n(?=\S)", textwrap.dedent(section[2]))
            items = [re.sub(r"^([\w*, ]+):", r"`\1`:", " ".join(e.split())) for e in entries]
            yield f"{section[1]}:\n\n" + "\n".join(f"- {item}" for item in items)
        else:
            yield paragraph


def members(kind: type, exported: list[Any]) -> Iterator[str]:
    """Yield a class's documented members, but for those that a public base class lists."""
    listed = [base for base in kind.__mro__[1:] if base in exported]
    ours = [base for base in kind.__mro__ if is_ours(base)]
    own = [base for base in ours if not any(issubclass(each, base) for each in listed)]
    for name in sorted({name for base in own for name in vars(base) if not name.startswith("_")}):
        member = getattr(kind, name)
        is_property = isinstance(member, property | cached_property)
        if (is_property or inspect.isroutine(member)) and (text := inspect.getdoc(member)):
            yield f"**`.{name if is_property else signature(name, member)}`**"
            yield from markdown(text)


def entry(name: str, value: Any, exported: list[Any]) -> Iterator[str]:
    """Yield the paragraphs of one public name."""
    yield f"### `{name}`"
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        yield f"A `{type(value).__name__}`."
        return
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        call = textwrap.fill(signature(name, value), 100, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    generated = dataclasses.is_dataclass(value) and str(value.__doc__).startswith(f"{name}(")
    if not value.__doc__ or generated:
        raise ValueError(f"{name} has no docstring")
    yield from markdown(value.__doc__)
    if inspect.isclass(value):
        yield from members(value, exported)


def page() -> str:
    """Return the page."""
    paragraphs = [_INTRODUCTION]
    for module in map(import_module, MODULES):
        exported = {name: getattr(module, name) for name in sorted(module.__all__)}
        paragraphs += [f"## `{module.__name__}`", *markdown(module.__doc__ or "")]
        for name, value in exported.items():
            paragraphs += entry(name, value, list(exported.values()))
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
