"""Asking on a terminal what `dtrkit init` cannot tell."""

import sys
from dataclasses import dataclass

from dtrkit.cli.terminal import complain
from dtrkit.errors import DtrkitError
from dtrkit.starter.form import Question

LETTERS = "abcdefghijklmnopqrstuvwxyz"


@dataclass
class Interview:
    """Candidates go by letter, since 1 is itself an answer: an arm, a code or a formula."""

    is_over: bool = False

    def __call__(self, question: Question) -> str | None:
        if self.is_over:
            return None
        listed = dict(zip(LETTERS, question.candidates, strict=False))
        complain(f"\n{question.text} {question.note}")
        for letter, candidate in listed.items():
            complain(f"  {letter}) {candidate}")
        ways = ["A letter"] * bool(listed) + ["your own answer"] * question.takes_text
        prompt = f"{', '.join(ways).capitalize()}, or Enter to leave a gap: "
        while answer := self._line(prompt):
            if answer in listed and answer in question.candidates and listed[answer] != answer:
                complain(f"That is a letter and a candidate. Type {answer}) or ={answer}.")
                continue
            answer = listed.get(answer.removesuffix(")"), answer.removeprefix("="))
            if answer not in question.candidates and not question.takes_text:
                complain("That is not one of them.")
                continue
            try:
                question.read(answer)
            except DtrkitError as error:
                complain(str(error))
            else:
                return answer
        return None

    def _line(self, prompt: str) -> str:
        # Not input(), whose prompt would go to standard output, and so into the spec.
        print(prompt, end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            self.is_over = True
            complain("")
        return line.strip()
