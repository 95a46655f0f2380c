"""Record the files that the release of commit bdbbf19 leaves, finished and cut, with its results.

    PYTHONPATH=RELEASE python tests/resilience/samples/record_release.py release.tar.xz
    PYTHONPATH=RELEASE OPENBLAS_CORETYPE=Nehalem python tests/resilience/samples/record_release.py \
        nehalem.tar.xz vqe-adapt-xyz VQESolver-uccsd-xyz vqe-uccsd-fcidump scan-adapt

RELEASE is a checkout of that commit, whose private names this script uses. Set OMP_NUM_THREADS=1.
The archives stay as they are: they stand for the files that users have. Each holds

    inputs/             the files that the runs read
    fingerprints.json   of the machine, and of each molecule's operator and UCCSD start
    RUN/record.json     the result, every job paid for, and where each cut stood
    RUN/CUT/            the files that a kill at that moment leaves; the last is "finished"
"""

import io
import json
import os
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import release_runs as runs
from pyscf import gto
from pyscf.tools import fcidump
from qiskit_hopso.core import saver
from qiskit_hopso.core.checkpoint import CheckpointFile
from qiskit_hopso.quantum.growth import _PoolSlopes
from qiskit_hopso.quantum.scan_file import ScanFile

from qiskit_hopso.benchmark import runner
from qiskit_hopso.quantum import CircuitEnergy

H4 = "H 0 0 0\nH 0 0 0.9\nH 0 0.1 1.9\nH 0 0 2.8\n"
INPUTS = {
    "h4.xyz": f"4\nH4\n{H4}",
    "h3.xyz": "3\ncharge=1\nH 0 0 0\nH 0 0 0.9\nH 0 0.8 0.4\n",
    "graph.txt": "0 1 1\n1 2 2\n2 3 1\n3 0 1.5\n0 2 0.5\n",
    "small.qubo": "p qubo 0 3 3 2\n0 0 -3\n1 1 -2\n2 2 1\n0 1 4\n1 2 -5\n",
    "choose.lp": (
        "Maximize\n value: 3 a + 4 b + 2 c + 5 d\nSubject To\n two: a + b + c = 2\n"
        " weight: a + 2 b + 2 d <= 3\nBinary\n a b c d\nEnd\n"
    ),
}
EVERY_CUT = (*runs.SWARMS, "hybrid-long", "hybrid-noisy")
MOLECULES = ("h4.xyz", "h3.xyz", "h4.fcidump")


def files(pattern):
    return {path.name: path.read_bytes() for path in Path().glob(pattern)}


def phase_of(header, arrays):
    """Name the state that a checkpoint is in."""
    own = header.get("solver") or {}
    journal = own.get("journal", {}).get("fields", {})
    words = ["later"] if journal.get("stages") else []
    method = header.get("method") or {}
    state = method.get("fields", {})
    if journal.get("ending"):
        return "sampled" if journal["ending"]["fields"]["samples"] else "ending"
    if journal.get("measuring") and not method:
        words.append("measuring")
    elif state.get("phase") == "search":
        search = state["multistart"]["fields"]
        kinds = [search["lanes"][i]["kind"] for i in search["active"] if i < len(search["lanes"])]
        flying = search["starts"]["fields"]["flight"]
        words += kinds[:1] + ["rivals"] * (len(kinds) > 1) or ["flight" if flying else "between"]
    elif method:
        words.append(state.get("phase", "swarm") or "start")
    else:
        words.append("between")
    known = arrays.get("step.known", np.zeros(0))
    return "-".join(words + ["half"] * bool(known.any() and not known.all()))


def record_run(name):
    """Return a run's record, and its files in the middle of each phase and at the end."""
    paid, seen, last = [], {}, {"pool_jobs": 0}
    slopes = _PoolSlopes.measure
    write, add, measure = CheckpointFile.write, ScanFile.add, CircuitEnergy.measure

    def measuring(self, *arguments):
        last["problem"] = self._route.given
        return measure(self, *arguments)

    def sloping(*arguments):
        last["pool_jobs"] += 1
        return slopes(*arguments)

    def keep(phase, untold=0):
        if paid:
            seen.setdefault(phase, []).append((len(paid), untold, dict(last), files("run.*")))

    def writing(self, header, arrays):
        write(self, header, arrays)
        if "method.answer.x" in arrays:
            last["answer"] = arrays["method.answer.x"], last.get("problem")
        phase = self.path.suffix[1:] if name in runs.SCANS else phase_of(header, arrays)
        keep(phase, int(arrays.get("step.known", np.zeros(0)).sum()))

    def adding(*arguments):
        add(*arguments)
        keep("between")

    with (
        patch.object(CheckpointFile, "write", writing),
        patch.object(ScanFile, "add", adding),
        patch.object(CircuitEnergy, "measure", measuring),
        patch.object(_PoolSlopes, "measure", sloping),
    ):
        result = runs.RUNS[name](paid)
    cuts, folders = {}, {"finished": files("run.*")}
    for phase, moments in seen.items():
        count, untold, state, content = moments[(len(moments) - 1) // 2]
        # To keep the tests quick, leave out what a like cut covers.
        covered = f"{phase}-half" in seen and name not in EVERY_CUT
        if covered or content in folders.values() or (name in runs.COMMANDS and "probe" in phase):
            continue
        # The history goes as far as the evaluations of whole steps.
        told = len(runs.points_of(paid[:count])) + state["pool_jobs"] - untold
        cuts[phase] = {"jobs": count, "pool_jobs": state["pool_jobs"], "history_nfev": told}
        if result.get("stderr") and "answer" in state:
            x, problem = state["answer"]
            truth = CircuitEnergy(problem.circuit, problem.observable) if problem else runs.bumpy
            if not problem or len(x) == problem.circuit.num_parameters:
                cuts[phase]["true_value"] = float(truth(x))
        folders[phase] = content
    return {"result": result, "paid": paid, "cuts": cuts}, folders


def record_benchmark(name):
    """Return what a benchmark prints, and its file in the pilot, in the runs and at the end."""
    save, seen = runner.save_results, {}

    def saving(results, path):
        save(results, path)
        if results.runs or results.pilot:
            seen.setdefault("runs" if results.runs else "pilot", []).append(files(runs.RESULTS))

    with patch.multiple(runner, save_results=saving, SECONDS_BETWEEN_SAVES=-1):
        result = runs.benchmark(name)
    folders = {phase: moments[(len(moments) - 1) // 2] for phase, moments in seen.items()}
    record = {"result": result, "cuts": {phase: {} for phase in folders}}
    return record, folders | {"finished": files(runs.RESULTS)}


def write_archive(target, names):
    saver.SAVE_INTERVAL = 0
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, text in INPUTS.items():
            Path(name).write_text(text)
        fcidump.from_scf(gto.M(atom=H4, basis="sto-3g", verbose=0).RHF().run(), "h4.fcidump")
        members = {f"inputs/{name}": content for name, content in files("*").items()}
        fingerprints = {name: runs.operator_fingerprint(name) for name in MOLECULES}
        fingerprints |= {f"{name} start": runs.start_fingerprint(name) for name in MOLECULES}
        fingerprints["machine"] = runs.machine_fingerprint()
        members["fingerprints.json"] = json.dumps(fingerprints).encode()
        for name in names or [*runs.RUNS, *runs.BENCHMARKS]:
            record, folders = (record_run if name in runs.RUNS else record_benchmark)(name)
            members[f"{name}/record.json"] = json.dumps(record).encode()
            for phase, content in folders.items():
                members |= {f"{name}/{phase}/{file}": data for file, data in content.items()}
            for file in folders["finished"]:
                os.remove(file)
            print(name, *folders, flush=True)
    with tarfile.open(target, "w:xz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    write_archive(Path(__file__).resolve().parent / sys.argv[1], sys.argv[2:])
