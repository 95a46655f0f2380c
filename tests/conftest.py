import gc
import os
import signal
from functools import cache
from importlib.util import find_spec

import pytest

# The tests run in several processes, whose small simulations would fight over threads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# With the usual threshold, the collector spends 4% of the time on the libraries' own objects.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _basis_files_are_split_once():
    """PySCF would search a file of 1 MB for each element of each Hartree-Fock run's first guess."""
    if find_spec("pyscf"):
        from pyscf.gto.basis import parse_nwchem

        search = cache(parse_nwchem.search_seg)
        parse_nwchem.search_seg = lambda *arguments: list(search(*arguments))
