"""The checkpoint of a scan: its finished points, and what the next one starts from, as JSON."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..checkpoint.file import CheckpointFile
from ..checkpoint.migrations import scan_1
from ..circuits.ansatz.adapt import Grown
from ..circuits.excitations import Excitation
from ..problems.molecules.geometry import Geometry
from ..run.arrays import Floats
from ..run.errors import CheckpointError
from ..run.files import atomic_write
from ..run.hashing import hash_of

FORMAT = "qiskit-hopso scan"
VERSION = 2
# These do not change what a finished point means.
_FREE_SETTINGS = ("max_time", "max_batch", "executor", "retries")


@dataclass(frozen=True)
class ScanState:
    """One state at one geometry. The fields are those of `VQEState`."""

    energy: float
    energy_stderr: float | None
    noise_free_energy: float | None
    exact_energy: float | None
    error: float | None
    spin_squared: float | None
    raw_energy: float | None = None
    washed_out: bool = False


@dataclass(frozen=True)
class ScanPoint:
    """The result at one geometry. The fields are those of `VQEResult`.

    Attributes:
        mitigation: None in a scan that was begun before there was any.
    """

    energy: float
    energy_stderr: float | None
    noise_free_energy: float | None
    hartree_fock_energy: float
    exact_energy: float | None
    error: float | None
    spin_squared: float | None
    nfev: int
    njev: int
    njobs: int
    total_shots: int
    stop_reason: str
    num_parameters: int
    in_active_space: bool | None = None
    states: tuple[ScanState, ...] = ()
    raw_energy: float | None = None
    washed_out: bool = False
    mitigation: str | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ScanPoint":
        """Return a stored point."""
        states = tuple(ScanState(**state) for state in stored["states"])
        return replace(cls(**stored), states=states)


class ScanFile:
    """A scan's progress. Without a path it is kept in memory alone.

    Attributes:
        answer, orbitals: Those of the last point.
        by_spin: False if the stored points were found without regard to total spin, or to a charge
            or spin in the geometry's comment. They must then be checked against today's set-up.
    """

    def __init__(self, path: str | os.PathLike[str] | None, settings: Mapping[str, Any]) -> None:
        self._file = None if path is None else CheckpointFile(path)
        given = {k: v for k, v in settings.items() if v is not None and k not in _FREE_SETTINGS}
        self._settings = json.loads(json.dumps(given, default=str))
        self._stored_settings, self.by_spin = self._settings, True
        self._frames: list[str] = []
        self.points: list[ScanPoint] = []
        self.answer: Grown | None = None
        self.orbitals: Floats | None = None

    @property
    def next_point(self) -> Path | None:
        """The checkpoint of the point that is under way."""
        return (
            None if self._file is None else Path(f"{self._file.path}.point{len(self.points) + 1}")
        )

    @contextmanager
    def opened(self, geometries: Sequence[Geometry]) -> Iterator[None]:
        """Read the file, if there is one. The scan may have more or fewer geometries than it."""
        if self._file is None:
            yield
            return
        with self._file.lock():
            if self._file.path.exists():
                self.read()
            for name in sorted(self._stored_settings.keys() | self._settings.keys()):
                if (then := self._stored_settings.get(name)) != (now := self._settings.get(name)):
                    raise self._file.error(
                        f"is of another scan: its {name} is {then!r}, not {now!r}"
                    )
            for number, (saved, frame) in enumerate(zip(self._frames, geometries, strict=False), 1):
                unread = [replace(frame, charge=charge, spin=None) for charge in (frame.charge, 0)]
                if saved not in map(_name, [frame, *(() if self.by_spin else unread)]):
                    raise self._file.error(f"is of another scan: geometry {number} differs")
                self._frames[number - 1] = _name(frame)
            yield

    def add(
        self, geometry: Geometry, point: ScanPoint, answer: Grown, orbitals: Floats | None
    ) -> None:
        """Keep a finished point."""
        finished = self.next_point
        self._frames.append(_name(geometry))
        self.points.append(point)
        self.answer, self.orbitals = answer, orbitals
        if self._file is None or finished is None:
            return
        content = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self._settings,
            "geometries": self._frames,
            "points": [asdict(each) for each in self.points],
            "answer": astuple(answer),
            "orbitals": np.asarray(orbitals).tolist(),
        }
        try:
            with atomic_write(self._file.path, private=True) as file:
                file.write(json.dumps(content).encode())
            finished.unlink(missing_ok=True)
        except OSError as error:
            cause = f"cannot be written ({error.strerror})"
            raise CheckpointError(f"checkpoint {self._file.path} {cause}") from None

    def read(self) -> None:
        """Read the file, whatever scan it is of."""
        file = self._file
        assert file is not None
        try:
            content = json.loads(file.path.read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(content["format"])
            if (version := int(content["version"])) <= VERSION:
                content = scan_1.upgraded(content)
                self._stored_settings = dict(content["settings"])
                self.by_spin = content.get("by_spin", True)
                self._frames = list(content["geometries"])
                self.points = [ScanPoint.from_json(point) for point in content["points"]]
                start, gates, angles = content["answer"]
                excitations = (Excitation(f, s, tuple(map(tuple, c)), e) for f, s, c, e in gates)
                self.answer = Grown(start, tuple(excitations), tuple(angles))
                self.orbitals = np.array(content["orbitals"], float)
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise file.error("is damaged or is not the checkpoint of a scan") from None
        if version > VERSION:
            raise file.error(f"has format version {version}, newer than {VERSION}: upgrade")


def _name(geometry: Geometry) -> str:
    positions = (geometry.positions.round(8) + 0.0).tolist()  # Without -0.0
    facts = geometry.symbols, positions, geometry.charge, geometry.spin
    return hash_of(facts)[:16]
