"""Encodings, files that are not text, and the limits."""

import gzip
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_hopso import InputError
from qiskit_hopso.quantum import read_circuit, read_graph, read_hamiltonian, read_problem
from qiskit_hopso.readers import formats
from qiskit_hopso.readers.source import decode

READERS = [read_hamiltonian, read_graph, read_problem, read_circuit]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encodings_and_line_ends(save, encoding, line_end):
    text = "Stra\u00dfen\nK\u00f6ln;Bonn;\u20132,5\nBonn;Ulm;1\n".replace("\n", line_end)
    graph = read_graph(save(text.encode(encoding)))
    assert (graph.nodes(), graph.edges()) == (["K\u00f6ln", "Bonn", "Ulm"], [-2.5, 1])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text("ZX 01.,(\n\u00f6\u00c5\u00e9\u00b0\u00d7\u20ac", min_size=1).filter(str.strip))
def test_no_text_is_taken_for_another_encoding(text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert decode(text.encode(encoding)) == text
    assert decode(f"{text} K\u00f6ln".encode("cp1252")) == f"{text} K\u00f6ln"


def test_another_encoding_is_refused_as_that(save, samples):
    for path in (samples / "listed" / "shift_jis.txt", save("0 1\n".encode("utf-16-le"))):
        with pytest.raises(InputError, match="another encoding, so save it as UTF-8"):
            read_problem(path)


def test_gzip(save):
    assert read_hamiltonian(save(gzip.compress(b"ZZ 2"))).operator.to_list() == [("ZZ", 2)]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (pickle.dumps([("ZZ", 1)]), "pickle"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"ZZ 1\n\x07XX 1", "line 2: this is not a text file"),
        (gzip.compress(b"ZZ 1\n" * 99, mtime=0)[:-9], "truncated"),
        ("ZZ 1\n".encode("utf-16")[:-1], "truncated"),
    ],
)
def test_unusable_content(save, reader, content, cause):
    with pytest.raises(InputError, match=cause):
        reader(save(content))


@pytest.mark.parametrize("reader", READERS)
def test_unusable_paths(tmp_path, reader):
    for path in (tmp_path, tmp_path / "missing"):
        with pytest.raises(InputError, match="cannot be read"):
            reader(path)
    with pytest.raises(InputError, match="path is needed"):
        reader(0)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="too many bytes: the limit is 100,000,000"):
        reader(tmp_path / "huge")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "0.5 [Z999999999999]", "qubits: the limit is 10,000"),
        (lambda: "0.5 [Z" + "9" * 5000 + "]", "qubits"),
        (lambda: "Z" * 10_001 + " 1", "qubits"),
        (lambda: '{"num_qubits": 1000000000, "terms": {"Z0": 1}}', "qubits"),
        (lambda: "1 Z9999\n" * 20_001, "terms times qubits"),
        (lambda: "ZZ 1\n" * 1_000_001, "terms: the limit is 1,000,000"),
        (lambda: "0 1\n" * 1_000_001, "edges: the limit is 1,000,000"),
        (lambda: "p edge 1000000000 1\ne 1 2\n", "nodes: the limit is 100,000"),
        (lambda: "1000000000 1\n1 2 1\n", "nodes"),
        (lambda: "5000 2000000\n1 2 1\n", "edges: the limit is 1,000,000"),
        (lambda: '{"num_nodes": 1000000000, "edges": [[0, 1]]}', "nodes"),
        (lambda: "[" * 10_000, "nested"),
        (lambda: "1 * " + "(" * 10_000 + "ZZ", "nested"),
    ],
)
def test_limits(save, make, cause):
    with pytest.raises(InputError, match=f"too many {cause}"):
        read_problem(save(make()))


@pytest.mark.parametrize(
    ("start", "entry", "end", "things"),
    [
        ("XXZ model\n# ZZ\npauli,coeff\n", "IXYZ,0.5\n", "", "terms"),
        ("", "ixyz\n0.5\n", "", "terms"),
        ("", "+ 0.5 [X0 Y12 Z3]\n", "", "terms"),
        ("", "+ 0.5 * (X(0) @ Y(12))\n", "", "terms"),
        ("", "+0.500*Z(q(0, 0))*Z(q(0, 1))", "", "terms"),
        ('{"terms": [\n', ' [\n  "IXYZ",\n  0.5\n ],\n', "]}", "terms"),
        ("[", '[{"0": "Z", "1": "X"}, 0.5], ', "]", "terms"),
        ("{", "((0, 'Z'), (1, 'X')): 0.5, ", "}", "terms"),
        ("{", "(Zq[0], Zq[1]): 0.5, ", "}", "terms"),
        ("My graph\nsource,target,weight\n", "10,11,2.5\n", "", "edges"),
        ("c a b\np edge 11 1\n", "e 10 11\n", "", "edges"),
        ("[", "[10, 11, 2.5], ", "]", "edges"),
        ('{"links": [', '{"source": 1, "target": 2},', "]}", "edges"),
        ("graph [\n", " edge [\n  source 0\n  target 1\n ]\n", "]", "edges"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_entry_too_many_is_found_by_formats(save, monkeypatch, start, entry, end, things):
    # The parsers keep their own limit, so only the count can refuse these.
    monkeypatch.setattr(formats, f"MAX_{things.upper()}", 600)
    assert read_problem(save(start + entry * 600 + end)) is not None
    with pytest.raises(InputError, match=f"too many {things}: the limit is 600"):
        read_problem(save(start + entry * 601 + end))


def test_a_hundred_thousand_terms(save):
    rng = np.random.default_rng(0)
    labels = ["".join(row) for row in rng.choice(list("IXYZ"), (100_000, 24)).tolist()]
    values = rng.normal(size=len(labels)).tolist()
    text = "".join(f"{label} {value}\n" for label, value in zip(labels, values, strict=True))
    operator = read_hamiltonian(save(text)).operator
    assert operator.coeffs.tolist() == values
    assert operator.paulis[::1000].to_labels() == labels[::1000]
