"""The manual and the docstrings: every example runs and prints what it shows, and links hold.

A page's blocks run in order, in one folder and one namespace. Comment lines straight after a
statement that prints are its expected output, in which ``...`` stands for anything.
"""

import ast
import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from itertools import groupby, takewhile
from pathlib import Path

import pytest

import qiskit_hopso
from qiskit_hopso.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "examples/README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NOT_CODE = {"text", "json", "csv"}
# These need no shell, so they run in this process, which has Qiskit loaded already.
PLAIN_COMMAND = re.compile(r"qiskit-hopso [^|&;<>$*]*")
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("qiskit_hopso", "test_functions")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning"),
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty folder but for the examples, whose files the pages may name."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def run_process(*command):
    environment = os.environ | {
        "PYTHONPATH": str(ROOT),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def check_output(following, printed):
    """Compare the comments with which the lines `following` begin to the end of `printed`."""
    comments = takewhile(lambda line: line.lstrip().startswith("#"), following)
    shown = [line.lstrip()[2:] for line in comments]
    if shown and printed:
        expected, got = "\n".join(shown), "\n".join(printed.splitlines()[-len(shown) :])
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(expected, got, flags), f"printed:\n{got}"


def run_python(block, names, capsys):
    lines, statements = block.splitlines(), ast.parse(block).body
    if "__main__" in block:  # It starts processes, which import it as a script.
        Path("script.py").write_text(block, encoding="utf-8")
        check_output(lines[statements[-1].end_lineno :], run_process(sys.executable, "script.py"))
        return
    printed = ""
    for statement in statements:
        exec(compile(ast.Module([statement], []), "<page>", "exec"), names)
        printed += (new := capsys.readouterr().out)
        check_output(lines[statement.end_lineno :], printed if new else "")


def run_shell(block, capsys):
    # Installing is tried by .ci/run, with the README's own command.
    lines = [line for line in block.replace("\\\n", "").splitlines() if "pip install" not in line]
    for plain, group in groupby(lines, lambda line: bool(PLAIN_COMMAND.fullmatch(line))):
        if plain:
            for line in group:
                assert main(shlex.split(line, comments=True)[1:]) == 0, capsys.readouterr().err
        else:
            command = 'qiskit-hopso() { python -m qiskit_hopso "$@"; }'
            run_process("bash", "-eo", "pipefail", "-c", "\n".join([command, *group]))
    capsys.readouterr()


def run_page(text, capsys):
    names = {}
    for language, block in FENCE.findall(text):
        if language == "python":
            run_python(block, names, capsys)
        elif language == "sh":
            run_shell(block, capsys)
        elif language == "console":
            run_shell("\n".join(re.findall(r"(?m)^\$ (.*)", block)), capsys)
        else:
            assert language in NOT_CODE, f"a block in {language!r} would not be run"


@each_page
def test_the_blocks_of_a_page_run(page, capsys):
    run_page(page.read_text(encoding="utf-8"), capsys)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1 + 1)\n# 3\n```",
        "```sh\nqiskit-hopso vqe h2 --no-such-flag\n```",
        "```console\n$ false | cat\n```",
        "```bash\ntrue\n```",
    ],
)
def test_a_wrong_block_is_caught(text, capsys):
    with pytest.raises(AssertionError):
        run_page(text, capsys)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings_give_what_they_show(name):
    exported = {each: getattr(qiskit_hopso, each) for each in qiskit_hopso.__all__}
    outcome = doctest.testmod(import_module(name), extraglobs=exported, verbose=False)
    assert outcome.attempted
    assert not outcome.failed


def test_the_reference_page_is_that_of_the_docstrings():
    script = runpy.run_path(str(ROOT / "docs/make_api.py"))
    saved = script["PAGE"].read_text(encoding="utf-8")
    assert saved == script["page"](), "run python docs/make_api.py"


def test_the_changelog_begins_with_this_version():
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^## (.*)", changelog)[0] == qiskit_hopso.__version__


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the headings as GitHub turns them into links."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield each link within the project, the file that it leads to, and the heading there."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        if "://" not in link:
            yield link, (page.parent / path).resolve() if path else page, anchor


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    broken = [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken
