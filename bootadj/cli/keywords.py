"""A public function's keywords, read from its source so that ``--help`` imports no library."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bootadj

# Columns, levels and marks, which stay text even when they look like numbers.
_TEXT = {"toward", "focal", "reference", "cluster", "strata", "weights", "time", "subject"}
_TEXT |= {"sep", "decimal", "encoding", "na_values", "as_text", "subset"}
_TEXT |= {"by", "survey_weights", "target_weights", "control"}


@dataclass(frozen=True)
class Keyword:
    name: str
    help: str
    required: bool
    is_flag: bool
    takes_word: bool

    def convert(self, text: str) -> Any:
        """A number, a list of numbers with commas between them, or a word."""
        if self.name in _TEXT:
            return "\t" if self.name == "sep" and text in ("tab", r"\t") else text
        try:
            numbers = [
                int(p) if re.fullmatch(r"[-+]?\d+", p) else float(p) for p in text.split(",")
            ]
        except ValueError:
            return text
        return numbers if len(numbers) > 1 else numbers[0]


def describe(function: str) -> tuple[str, list[Keyword]]:
    """The first paragraph of its docstring, and each of its parameters."""
    path = Path(bootadj.__file__).parent.joinpath(*bootadj._HOMES[function].split("."))
    module = ast.parse(path.with_suffix(".py").read_text(encoding="utf-8"))
    node = next(n for n in module.body if isinstance(n, ast.FunctionDef) and n.name == function)
    docstring, described = ast.get_docstring(node) or "", dict[str, str]()
    for names, kind, text in re.findall(
        r"(?m)^(\w[\w, ]*?)(?: : (.*))?\n((?:    .*\n)*)", docstring
    ):
        choices = ", ".join(re.findall(r'"([^"]*)"', kind))
        for name in names.split(", "):
            described.setdefault(name, _plain(text) + (f" [{choices}]" if choices else ""))
    positional, defaults = node.args.args, node.args.defaults
    parameters = [
        *zip(positional[len(positional) - len(defaults) :], defaults, strict=True),
        *zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True),
    ]
    keywords = []
    for parameter, default in parameters:
        text, value = described.get(parameter.arg, ""), getattr(default, "value", None)
        kinds = "" if parameter.annotation is None else ast.unparse(parameter.annotation)
        text += "" if value is None else f" (default: {value})"
        keywords.append(
            Keyword(parameter.arg, text, default is None, "bool" in kinds, "str" in kinds)
        )
    return _plain(docstring.partition("\n\n")[0]), keywords


def _plain(text: str) -> str:
    return " ".join(text.replace("`", "").split())
