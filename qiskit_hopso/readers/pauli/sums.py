"""Hamiltonians written as a sum: Qiskit's printed ``PauliSumOp``, OpenFermion and PennyLane."""

import re
from collections.abc import Sequence

from ..numerals import ENCLOSED, UNSIGNED, read_numbers
from ..refusal import MAX_NESTING, Refusal, check_limit, quote
from ..source import Text
from .terms import Term
from .words import WORD, read_word, spell

_TOKEN = re.compile(
    rf"(?P<number>{ENCLOSED}|{UNSIGNED})|(?P<word>{WORD})"
    r"|(?P<open>SummedOp\(\[|\()|(?P<close>\]\)|\))|(?P<sign>[+-])|(?P<times>[*@])|(?P<comma>[,;])"
    r"|(?P<continued>\\$)|(?P<other>[\w.]+(?:\([^()]*\))?|\[[^\[\]]*\]?|\S)"
)


def read_sum(lines: Sequence[Text]) -> list[Term]:
    """Return the terms of a sum, which may be wrapped anywhere or have one term on each line."""
    return _Parser(lines).whole()


class _Parser:
    def __init__(self, lines: Sequence[Text]) -> None:
        self._kinds: list[str | None] = []
        self._tokens: list[Text] = []
        for text, line in _unwrapped(lines):
            for match in _TOKEN.finditer(text):
                if match.lastgroup != "continued":
                    self._kinds.append(match.lastgroup)
                    self._tokens.append(Text(match[0], line))
        numbers = [t for t, kind in zip(self._tokens, self._kinds, strict=True) if kind == "number"]
        self._numbers = iter(read_numbers(numbers, "coefficient"))
        self._kinds.append("end")
        self._tokens.append(Text("", lines[-1].line))
        self._at = 0

    def whole(self) -> list[Term]:
        terms, has_word = self._sum(0)
        if self._kinds[self._at] != "end":
            raise self._unexpected()
        if not has_word:
            raise Refusal("the sum has no Pauli operator", terms[0].line)
        return terms

    def _sum(self, depth: int) -> tuple[list[Term], bool]:
        """Return the terms, and whether any of them has an operator."""
        check_limit(depth, MAX_NESTING, "nested brackets", self._tokens[self._at].line)
        terms: list[Term] = []
        any_word = False
        while True:
            joined = not terms or self._kinds[self._at] == "sign"
            product, has_word, has_number = self._product(depth)
            if self._kinds[self._at] == "other":
                raise self._unexpected()
            # A constant may lead. Later, a bare number is what is left of a damaged term.
            if terms and not has_word:
                raise Refusal(
                    "a coefficient has no Pauli operator: the file may be truncated",
                    product[0].line,
                )
            if not joined and not has_number:
                raise Refusal(f"{spell(product[0].word)} has no coefficient", product[0].line)
            terms += product
            any_word |= has_word
            separated = self._kinds[self._at] == "comma"
            self._at += separated
            kind = self._kinds[self._at]
            if kind in ("end", "close"):
                return terms, any_word
            if kind != "sign" and not (has_word and (separated or self._on_new_line())):
                raise self._unexpected()

    def _product(self, depth: int) -> tuple[list[Term], bool, bool]:
        """Return a product's terms, and whether it has an operator and a number."""
        terms, has_word = self._factor(depth)
        has_number = not has_word or len(terms) > 1 or terms[0].coefficient not in (1, -1)
        while True:
            kind = self._kinds[self._at]
            if kind == "times":
                self._at += 1
            elif has_word or kind not in ("word", "open"):
                return terms, has_word, has_number
            line = self._tokens[self._at].line
            others, is_word = self._factor(depth)
            if has_word and is_word:
                terms = [_tensor(terms, others, line)]
            else:
                scalar, scaled = (others, terms) if has_word else (terms, others)
                scale = scalar[0].coefficient
                terms = [Term(word, scale * value, at) for word, value, at in scaled]
            has_word, has_number = has_word or is_word, has_number or not is_word

    def _factor(self, depth: int) -> tuple[list[Term], bool]:
        sign = 1
        while self._kinds[self._at] == "sign":
            sign *= -1 if self._tokens[self._at].text == "-" else 1
            self._at += 1
        kind, token = self._kinds[self._at], self._tokens[self._at]
        if kind not in ("number", "word", "open"):
            raise self._unexpected()
        self._at += 1
        if kind == "number":
            return [Term((), sign * next(self._numbers), token.line)], False
        if kind == "word":
            return [Term(read_word(token), sign, token.line)], True
        terms, has_word = self._sum(depth + 1)
        if self._kinds[self._at] != "close":
            raise Refusal(
                f"the file is truncated: the '(' of line {token.line} is never closed",
                self._tokens[self._at].line,
            )
        self._at += 1
        return [Term(word, sign * value, line) for word, value, line in terms], has_word

    def _on_new_line(self) -> bool:
        return self._tokens[self._at].line > self._tokens[self._at - 1].line

    def _unexpected(self) -> Refusal:
        text, line = self._tokens[self._at]
        if not text:
            last = self._tokens[self._at - 1].text
            return Refusal(f"the file is truncated: the sum ends with {quote(last)}", line)
        if re.fullmatch(r"\[[0-9^ ]+\]", text):
            return Refusal(f"{quote(text)} is fermionic: map the operator to qubits first", line)
        if self._kinds[self._at] == "other":
            return Refusal(
                f"{quote(text)} is neither a finite number nor a Pauli operator such as XIZ, "
                "[Z0 X2] or Z(0)",
                line,
            )
        return Refusal(f"unexpected {quote(text)} in the sum", line)


def _unwrapped(lines: Sequence[Text]) -> list[Text]:
    """Join the lines of a term that was wrapped within its square brackets."""
    joined: list[Text] = []
    for text, line in lines:
        if joined and re.search(r"\[[\w ]+$", joined[-1].text[-200:]):
            joined[-1] = Text(f"{joined[-1].text} {text}", joined[-1].line)
        else:
            joined.append(Text(text, line))
    return joined


def _tensor(left: list[Term], right: list[Term], line: int) -> Term:
    (first, a, start), (second, b, _) = left[0], right[0]
    if len(left) > 1 or len(right) > 1 or isinstance(first, str) or isinstance(second, str):
        raise Refusal("a product of sums or of labels is not read: multiply it out", line)
    return Term(first + second, a * b, start)
