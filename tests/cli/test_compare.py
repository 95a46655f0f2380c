import json
from pathlib import Path

KNAPSACK = """Maximize
 obj: 3 a + 4 b + 5 c
Subject To
 w: 20 a + 30 b + 41 c <= 50
Binary
 a b c
End
"""


def test_a_saved_comparison_keeps_its_slack_qubits(command):
    Path("k.lp").write_text(KNAPSACK)

    def qubits(flags, file):
        line = f"compare k.lp --depth 1 --optimizers pso --maxfev 20 --runs 1 {flags} --save {file}"
        assert command(line).status == 0
        return json.loads(Path(file).read_text())["problems"]["k"]["qubits"]

    assert qubits("--encoding slack", "old") == qubits("", "old") > qubits("", "new") == 3
