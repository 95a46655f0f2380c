import json

import numpy as np
import pytest

from qiskit_hopso import InputError
from qiskit_hopso.quantum import maxcut_operator, read_graph, read_problem

# Each of these spells a path on three nodes, with the weights 2.5 and 1. First come the names.
SPELLINGS = [
    ("012", "0 1 2.5\n1 2 1"),
    ("012", "0 1 2.5\n1 2\n"),
    ("012", "0\t1\t2,5\n1 2 1,0\n"),
    ("012", "0 1\t2.5\n1 2\t1\n"),
    ("012", "0.000e+00 1.000e+00 2.500e+00\n1.000e+00 2.000e+00 1.000e+00\n"),
    ("012", "# comment\n% another\n0 1 2.5 # heavy\n\n1 2 1 // light\n"),
    ("012", "0 1 2\n1 2 1\n1 0 0.5\n"),
    ("012", "0 1 2.5\n1 1 7\n1 2 1\n"),
    ("012", "My graph\n0 1 2.5\n1 2 1\n"),
    ("012", "Graph 1\n0 1 2.5\n1 2 1\n"),
    ("012", "Roads of the north\nu v w\n0 1 2.5\n1 2 1\n"),
    ("012", "0 -- 1 2.5\n1 -- 2 1\n"),
    ("012", "0 - 1: 2.5\n1 - 2: 1\n"),
    ("012", "0-1 2.5\n1-2 1\n"),
    ("012", "(0, 1) 2.5\n(1, 2) 1\n"),
    ("012", "0,1,2.5\n1,2,1\n"),
    ("012", "0, 1, 2.5\n1, 2,\n"),
    ("012", ",source,target,weight\n0,0,1,2.5\n1,1,2,1.0\n"),
    ("012", "   source  target  weight\n0  0  1  2.5\n1  1  2  1.0\n"),
    ("012", "#,a,b,w\n1,0,1,2.5\n2,1,2,1\n"),
    ("012", "weight,node1,node2\n2.5,0,1\n1,1,2\n"),
    ("012", "Von;Nach;Gewicht\n0;1;2,5\n1;2;1\n"),
    ("012", "3\n0 1 2.5\n1 2 1\n"),
    ("012", "3 2\n0 1 2.5\n1 2 1\n"),
    ("123", "3 2 \n1 2 2.5\n2 3 1\n"),
    ("123", "Instance G0\n3 2\n1 2 2.5\n2 3 1\n"),
    ("123", "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 2.5\n3 2 1\n"),
    ("123", "c a path\np edge 3 2\nn 1 0\ne 1 2 2.5\nc more\ne 2 3\n"),
    ("123", "P COL 3 4\nE 1 2 2.5\nE 2 1 2.5\nE 2 3\nE 3 2\n"),
    ("ABC", "A B 2.5\nB C 1\n"),
    ("XYZ", "X Y 2.5\nY Z 1\n"),
    ("XYZ", "X,Y,2.5\nY,Z,1\n"),
    ("uvw", "u v 2.5\nv w 1\n"),
    ("ABC", "Roads;;\n;;\nFrom;To;Distance (km)\nA;B;2,5\nB;C;1\nTotal;;3,5\n"),
    ("ABC", "Source,Target,Type,Id,Label,Weight\nA,B,Undirected,0,,2.5\nB,C,Undirected,1,,1\n"),
    ("ABC", "| from | to | cost |\n|---|---|---|\n| A | B | 2.5 |\n| B | C | 1 |\n"),
    ("ABC", "from,to,length\n,,km\n\x1b[32mA\x1b[0m,B,2.5\nB,C,1\n"),
    ("A\u00f6C", "A,\u00f6,2.5\no\u0308,C,1\n"),
    ("ABC", "A->B 2.5\nB->C 1\n"),
    (["New York", "St. John's", "K\u00f6ln"], "New York,St. John's,2.5\nSt. John's,K\u00f6ln,1\n"),
    (["New York", "Bonn", "a, b"], 'New York\tBonn\t2.5\nBonn\t"a, b"\t1\n'),
    (["New York", "Bonn", "C#"], '"New York" Bonn 2.5\nBonn C# 1\n'),
    ("012", "0 1 {'weight': np.float64(2.5), 'colour': 'red'}\n1 2 {}\n"),
    ("012", "0,1,{'weight': 2.5, 'length': 9}\n1,2,{'weight': 1, 'length': 9}\n"),
    (["(0, 0)", "(0, 1)", "(1, 1)"], "(0, 0) (0, 1) {'weight': 2.5}\n(0, 1) (1, 1) {}\n"),
    ("012", "0 2.5 0\n2.5 0 1\n0 1 0\n"),
    ("012", "0,2.5,0\n0,0,1\n0,0,0\n"),
    ("012", "[[0.  2.5 0. ]\n [2.5 0.  1. ]\n [0.  1.  0. ]]\n"),
    ("ABC", ",A,B,C\nA,0,2.5,0\nB,2.5,0,1\nC,0,1,0\n"),
    ("012", ",0,1,2\n0,0,2.5,0\n1,2.5,0,1\n2,0,1,0\n"),
    ("012", "[[0, 1, 2.5], [1, 2]]"),
    ("012", "(0, 1, 2.5)\n(1, 2, 1.0)\n"),
    ("012", "edges = [(0, 1, 2.5),\n  (1, 2, 1.0)]"),
    ("012", "EdgeDataView([(0, 1, {'weight': 2.5}), (1, 2, {})])"),
    ("012", "{(0, 1): 2.5, (1, 2): 1}"),
    ("012", '{"n": 3, "edges": [[0, 1], [1, 2]], "weights": [2.5, 1]}'),
    ("012", '{"graph": {"Edges": [{"u": 0, "v": 1, "w": "2.5"}, {"u": 1, "v": 2}]}}'),
    ("012", '{"source": [0, 1], "target": [1, 2], "weight": [2.5, 1]}'),
    ("012", '{"adjacency_matrix": [[0, 2.5, 0], [2.5, 0, 1], [0, 1, 0]]}'),
    ("XYZ", '[["X", "Y", 2.5], ["Y", "Z", 1]]'),
    ("ABC", '{"nodes": ["A", "B", "C"], "edges": [[0, 1, 2.5], [1, 2, 1]]}'),
    ("ABC", '{"A": {"B": 2.5}, "B": {"A": 2.5, "C": 1}, "C": {"B": 1}}'),
    ("ABC", '{"A": [["B", 2.5]], "B": [["C", 1]]}'),
    ("pqr", '{"p": {"q": 2.5}, "q": {"r": 1}}'),
    ("012", '{"edges": [[0, 1], [1, 2]], "costs": [2.5, 1]}'),
    ("012", '{"My graph": [[0, 1, 2.5], [1, 2, 1]], "seed": 0}'),
    ("012", '[{"edge": [0, 1], "w": 2.5}, {"edge": [1, 2], "w": 1}]'),
    ("012", '[{"u": 0, "v": 1, "attributes": {"J": 2.5}}, {"u": 1, "v": 2, "attributes": {}}]'),
    ("ABC", '[{"data": {"from": "A", "to": "B", "w": 2.5}}, {"data": {"from": "B", "to": "C"}}]'),
    ("123", "3 2 001\n2 2.5\n1 2.5 3 1\n2 1\n"),
    ("123", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 2.5\n2 3 1\n"),
    ("012", "-3 2.5 0\n0 -2 1\n0 0 1\n"),
    ("ABC", ",A,B,C\nA,7,2.5,0\nB,2.5,7,1\nC,0,1,7\n"),
    (
        "AB&",
        'Creator "me"\ngraph\n[\nnode [ id 5 label "A" ] node [ id 6 label "B" ] node [ id 7 label '
        '"&amp;" ]\nedge [ source 5 target 6 data [ weight 2.5 ] graphics [ width 9 ] ]\n'
        "edge\n[\nsource 6\ntarget 7\n]\n]",
    ),
    (
        "abc",
        '<graphml><key id="k" attr.name="weight"/><graph><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b" weight="2.5"/><edge source="b" target="c"/>'
        '<data key="k">99</data></graph></graphml>',
    ),
]

REFUSALS = [
    ("\n\n", None, "empty"),
    ("source,target,weight\n", 1, "no edges"),
    ("from\nAnn\nBob\nCid\nNew York\n", 5, "no edges"),
    ("hello\n", 1, "no edges"),
    ('{"edges": []}', 1, "empty"),
    ('{"terms": [["ZZ", 1]]}', 1, "no edges"),
    ("ZZ 1\nXX 2\n", 1, "Hamiltonian"),
    ("0 0 1\n", None, "no edge between"),
    ("0 1 1\n1 2 nan\n", 2, "not a finite"),
    ("0 1 abc\n1 2 1\n2 0 1\n", 1, "'abc' is not a finite"),
    ("A,B,abc\nB,C,1\nC,D,1\n", 1, "'abc' is not a finite"),
    ("0 1 1\n1 2 2j\n", 2, "not a real"),
    ("0\t1\t1\n1\t2\t#N/A\n", 2, "not a finite"),
    ("[[0, 1, 1],\n[1, 2, null]]", 2, "not a finite"),
    ("0 1 1\n1\n2 3 1\n", 2, "two nodes"),
    ("A,B,1\n,C,1\n", 2, "two nodes"),
    ("0 1 1\n1 2 1 5\n", 2, "4 cells"),
    ("0,1,2,5\n1,2,1,5\n", 1, "decimal commas"),
    ("2.5 0 1\n1 1 2\n", 1, "no node's name"),
    ("0;1;1,234\n1;2;3\n", 1, "ambiguous"),
    ("u,v,cost,length\n0,1,2,3\n", 2, "may be the weight"),
    ("0 1 2\n1 2 2\n2 3", 3, "truncated"),
    ("0 1 1\n...\n8 9 1\n", 2, "truncated"),
    ("4 3\n1 2 1\n2 3 1\n", 1, "announces 3 edges.*truncated"),
    ("4 6\n1 2\n2 3\n", 1, "announces 6 edges.*truncated"),
    ("3 3\n1 2 1\n2 3 1\n3 4 1\n", 4, "'4' is not one of the graph's 3 nodes"),
    ("3 2\n1 2\n1 3\n", 1, "may be an edge"),
    ("p edge 3 3\ne 1 2\ne 2 3\n", 1, "truncated"),
    ("p edge 3 2\ne 1 2\ne 2\n", 3, "not a DIMACS edge"),
    ("p edge 3 2\ne 1 2\ne 2 4\n", 3, "not one of"),
    ('{"num_nodes": 2,\n"edges": [[0, 1], [1, 2]]}', 2, "not one of"),
    ('{"edges": [[0, 1],\n[1, 2', 2, "truncated"),
    ('{"edges": [[0, 1], [1, 2]], "weights": [1]}', 1, "do not fit"),
    ("0 1 {'weight': 2}\n1 2 {'weight': 3", 2, "truncated"),
    ("0 1 1 0\n2 0 1 1\n1 1 0 1\n0 1 1 0\n", 2, "the other way"),
    ("graph G {\n a -- b\n}\n", None, "Graphviz"),
    ("<graphml>\n<graph>\n<node id='a'/>", 3, "truncated"),
    ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', 1, "entity"),
    ("<graphml><graph>\n<node id='a'><graph/></node></graph></graphml>", 2, "second graph"),
    ("1 2 0 0\nnan 1 2 0\n0 2 1 0\n0 0 0 1\n", 2, "'nan' is not a finite"),
    ("<gexf><graph/></gexf>", None, "GEXF"),
    ("<html/>", None, "not GraphML"),
    ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n", 1, "'array' is not read"),
    ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 3\n", 3, "not one of"),
    ('[{"nodes": [0, 1, 2], "weight": 2}]', 1, "needs 'source'"),
    ("p cnf 3 2\n1 -2 0\n2 3 0\n", None, "DIMACS CNF"),
    ("NAME: a\nTYPE: TSP\nNODE_COORD_SECTION\n1 5 7\n2 3 4\n", None, "TSPLIB"),
    ("NAME a\nROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n", None, "MPS"),
    ("max: 3x + 2y;\nc1: x + y <= 1;\n", None, "lp_solve"),
    ("digraph { a -> b; b -> c }", None, "Graphviz"),
    ("2\n\nH 0 0 0\nH 0 0 0.7\n", None, "XYZ: use vqe"),
    ("# vartype=BINARY\n0 1 4\n", None, "holds a QUBO"),
    ("Minimize\n x\nBinary\n x\nEnd\n", None, "holds an LP"),
    ("graph [\n node [\n id 0\n", 3, "truncated"),
]


def edges(graph):
    return {frozenset((graph[a], graph[b])): weight for a, b, weight in graph.weighted_edge_list()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("reader", [read_graph, read_problem])
@pytest.mark.parametrize(("names", "text"), SPELLINGS)
def test_spelling(save, reader, names, text):
    graph = reader(save(text))
    assert graph.nodes() == list(names)
    assert edges(graph) == {frozenset(names[:2]): 2.5, frozenset(names[1:]): 1}


@pytest.mark.parametrize(("text", "line", "cause"), REFUSALS)
def test_refusal_names_line_and_cause(save, text, line, cause):
    place = f", line {line}" if line else ""
    with pytest.raises(InputError, match=rf"input\.dat{place}: .*{cause}"):
        read_graph(save(text))


def test_samples_have_the_known_maximum_cut(samples):
    paths = list((samples / "forms").glob("graph*"))
    assert len(paths) == 4
    for path in paths:
        cuts = -np.diag(maxcut_operator(read_problem(path)).to_matrix()).real
        assert (len(cuts), cuts.max()) == (2**5, 7.5), path


@pytest.mark.parametrize(
    ("text", "nodes", "count"),
    [
        ("A B\nB C\n", "ABC", 2),
        ("A B\nC D\n", "ABCD", 2),
        ("Ann Bob\nCid Dee\nDee Eve\n", ["Ann", "Bob", "Cid", "Dee", "Eve"], 3),
        ("source target\nA B\n", "AB", 1),
        ("Friends\nA,B\nB,C\n", "ABC", 2),
        ("hub 1\nhub 2\n", ["hub", "1", "2"], 2),
        ("10 9\n9 2\n", ["2", "9", "10"], 2),
        ("0 1\n", "01", 1),
        ("1 2\n2 3\n3 1\n", "123", 3),
        ("2 1\n2 3\n", "123", 2),
        ("0.0e0 1.0e0 1\n1.0e0 2.0e0 1\n2.0e0 0.0e0 1\n", "012", 3),
        ("3 3\n1 2\n2 3\n3 1\n", "123", 3),
        ("4 1\n1 2 1\n", "1234", 1),
        ("p edge 4 1\ne 1 2\n", "1234", 1),
        ('{"num_nodes": 4, "edges": [[1, 2]]}', "0123", 1),
        ('{"num_nodes": 3, "edges": [[1, 2], [2, 3]]}', "123", 2),
        ("0: 1 2\n1: 0\n2: 0\n3:\n", "0123", 2),
        ("4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n", "1234", 6),
        ("4 2\n3\n\n1 4\n3\n", "1234", 2),
        ('{"adjacency": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]}', "0123", 6),
        ('[{"nodes": [0, 1]}, {"nodes": [1, 2]}]', "012", 2),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 1\n2 3\n", "123", 2),
        ('{"0": [1, 2], "1": [0], "2": [0]}', "012", 2),
    ],
)
def test_unweighted_graphs_and_their_nodes(save, text, nodes, count):
    graph = read_problem(save(text))
    assert (graph.nodes(), graph.edges()) == (list(nodes), [1] * count)


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("rustworkx.json", [2.5, 3]),
        ("shared_key.graphml", [1, 3]),
        ("repeated.col", [1, 1]),
        ("edge_records.json", [2, 1.5, -0.5]),
        ("metis.graph", [1, 1, 1, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no part of the graph")
def test_other_tools_weights(samples, name, weights):
    assert read_graph(samples / "cases" / name).edges() == weights


@pytest.mark.parametrize(
    ("name", "cause"), [("hyperedge.graphml", "hyperedge"), ("rectangle.mtx", "must be square")]
)
def test_what_is_no_graph_is_refused(samples, name, cause):
    with pytest.raises(InputError, match=cause):
        read_problem(samples / "cases" / name)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Graph 7\n0 1 2\n1 2 3\n", "line 1: skipped.*Graph 7"),
        ("Scale: 10\n[[0, 1, 2], [1, 2, 3]]", "line 1: skipped.*10"),
        ("Run of 5 May\n0 2 0\n2 0 3\n0 3 0\n", "line 1: skipped.*5 May"),
        ("A,B,2\nB,C,3\nTotal,,5\n", "line 3: skipped.*5"),
        ('{"edges": [[0, 1, 2], [1, 2, 3]],\n"K": [4, 5]}', "line 2: skipped.*K: .4, 5"),
        ("0 1 2\n1 1 9\n1 2 3\n", "line 2: .*to itself.*--as qubo"),
        ("5 2 0 0\n2 5 3 0\n0 3 5 0\n0 0 0 5\n", "line 1: .*to itself.*--as qubo"),
        ("0 1 1\n1 2 3\n1 0 1\n", "line 3: an edge is repeated"),
    ],
)
def test_no_number_is_passed_over_without_a_word(save, text, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        assert read_problem(save(text)).edges() == [2, 3]
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text", ["source,target,label\na,b,2.5\n", '[{"u": 0, "v": 1, "meta": {"weight": 2.5}}]']
)
def test_a_number_that_may_be_the_weight_is_pointed_out(save, text):
    with pytest.warns(UserWarning, match=r"skipped.*2\.5"):
        assert read_graph(save(text)).edges() == [1]


def test_an_empty_column_of_weights_warns(save):
    with pytest.warns(UserWarning, match="line 2: an edge without a weight counts as 1"):
        assert read_graph(save("source,target,weight\nA,B,\nB,C,\n")).edges() == [1, 1]


def test_a_column_of_decimal_commas_is_not_taken_for_edges(save):
    rows = "-1,05\n0,4\n-0,25\n"
    with pytest.raises(InputError, match=r"line 2: .*decimal commas"):
        read_problem(save("Coefficient\n" + rows))
    assert read_problem(save("source,target\n" + rows)).num_edges() == 3


def test_edges_listed_in_both_directions_count_once(save):
    with pytest.warns(UserWarning, match="both directions"):
        assert read_graph(save("0 1 2\n1 0 2\n1 2 3\n2 1 3\n")).edges() == [2, 3]


def test_a_missing_weight_among_others_is_pointed_out(save):
    with pytest.warns(UserWarning, match="line 2: an edge without a weight counts as 1"):
        assert read_graph(save("A,B,2\nB,C,\nC,D,3\n")).edges() == [2, 1, 3]


def test_names_that_differ_only_in_case_are_pointed_out(save):
    with pytest.warns(UserWarning, match="'b' and 'B' are read as two nodes"):
        assert read_graph(save("a b\nB c\n")).num_nodes() == 4


@pytest.mark.parametrize(
    "writer",
    [
        "write_edgelist",
        "write_weighted_edgelist",
        "write_adjlist",
        "write_gml",
        "write_graphml",
        "node_link_data",
        "adjacency_data",
        "to_dict_of_dicts",
        "to_dict_of_lists",
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_what_networkx_writes_is_read_back(save, writer):
    networkx = pytest.importorskip("networkx")
    graph = networkx.relabel_nodes(networkx.petersen_graph(), lambda node: f"n{node}")
    if "lists" not in writer and "adjlist" not in writer:
        for index, (_, _, attributes) in enumerate(graph.edges(data=True)):
            attributes["weight"] = index / 4 - 1
    path = save("")
    if writer.startswith("write"):
        getattr(networkx, writer)(graph, path)
    else:
        save(json.dumps(getattr(networkx, writer)(graph), indent=1))
    expected = {frozenset((a, b)): w for a, b, w in graph.edges(data="weight", default=1)}
    assert edges(read_problem(path)) == expected
