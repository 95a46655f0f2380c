"""Declared state: dataclasses that are saved as a JSON tree and plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


@dataclass
class State:
    """A dataclass whose stored name and fields are part of the checkpoint format.

    A field holds an array, a number, a string, None, another `State`, or a list of those. One
    that is added later needs a default, which older files then get. With
    ``class Name(State, stored_as="...")`` the class can be renamed and its files still open.
    """

    kinds: ClassVar[dict[str, type["State"]]] = {}
    stored_as: ClassVar[str]

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        cls.stored_as = stored_as or cls.__name__
        other = State.kinds.get(cls.stored_as, cls)
        if repr(other) != repr(cls):  # A module that is loaded again may repeat its own.
            raise TypeError(f"{cls} and {other} would both be stored as {cls.stored_as!r}")
        State.kinds[cls.stored_as] = cls


def encode(value: Any, name: str, arrays: Arrays) -> Any:
    """Return `value` as a JSON tree, and put copies of its arrays in `arrays`, by dotted names."""
    if isinstance(value, State):
        tree = {
            field.name: encode(getattr(value, field.name), f"{name}.{field.name}", arrays)
            for field in fields(value)
        }
        return {"kind": value.stored_as, "fields": tree}
    if isinstance(value, list):
        return [encode(member, f"{name}.{i}", arrays) for i, member in enumerate(value)]
    if isinstance(value, np.ndarray):
        arrays[name] = value.copy("K")  # The order in memory decides the last bits of a product.
        return {"array": name}
    return value.item() if isinstance(value, np.generic) else value


def decode(tree: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    """Undo `encode`."""
    if isinstance(tree, list):
        return [decode(member, arrays) for member in tree]
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]].copy("K")
    values = {name: decode(member, arrays) for name, member in tree["fields"].items()}
    return State.kinds[tree["kind"]](**values)
