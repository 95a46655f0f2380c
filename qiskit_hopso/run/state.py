"""Declared state: dataclasses that are saved as a JSON tree and plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


@dataclass
class State:
    """A dataclass whose name and fields are part of the checkpoint format.

    A field holds an array, a number, a string, None, another `State`, or a list of those. One
    that is added later needs a default, which older files then get.
    """

    kinds: ClassVar[dict[str, type["State"]]] = {}

    def __init_subclass__(cls) -> None:
        State.kinds[cls.__name__] = cls


def encode(value: Any, name: str, arrays: Arrays) -> Any:
    """Return `value` as a JSON tree, and put copies of its arrays in `arrays`, by dotted names."""
    if isinstance(value, State):
        tree = {
            field.name: encode(getattr(value, field.name), f"{name}.{field.name}", arrays)
            for field in fields(value)
        }
        return {"kind": type(value).__name__, "fields": tree}
    if isinstance(value, list):
        return [encode(member, f"{name}.{i}", arrays) for i, member in enumerate(value)]
    if isinstance(value, np.ndarray):
        arrays[name] = value.copy()
        return {"array": name}
    return value.item() if isinstance(value, np.generic) else value


def decode(tree: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    """Undo `encode`."""
    if isinstance(tree, list):
        return [decode(member, arrays) for member in tree]
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]].copy()
    values = {name: decode(member, arrays) for name, member in tree["fields"].items()}
    return State.kinds[tree["kind"]](**values)
