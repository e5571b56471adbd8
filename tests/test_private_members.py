"""Other libraries' private members are used only in the files that docs/contributing.md names."""

import ast
import re
from pathlib import Path

import pytest

import bootadj

ROOT = Path(bootadj.__file__).parent
ALLOWED = {
    "resampling/backends.py",
    "design/models/fitted.py",
    "storage/bytecode.py",
    "compat/bytecode.py",
}
# Python documents these, underscore and all.
DOCUMENTED = {"_getframe", "_fields", "_asdict", "_replace"}
is_private = re.compile(r"_(?!_\w+__$)\w+").fullmatch


def defined(tree):
    """The names that a module gives to its functions, classes, variables and fields."""
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.Name(id=name, ctx=ast.Store()):
                yield name
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                yield name


def foreign(tree, ours):
    """The private names that a module imports from others, or reaches for and we never define."""
    found = set()
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                found |= {part for one in names for part in one.name.split(".")}
            case ast.ImportFrom(module=module, names=names) if not module.startswith("bootadj"):
                found |= {*module.split("."), *(one.name for one in names)}
            case (
                ast.Attribute(attr=name)
                | ast.Call(
                    func=ast.Name(id="getattr" | "hasattr" | "setattr"),
                    args=[_, ast.Constant(value=name), *_],
                )
            ) if name not in ours:
                found.add(name)
    return sorted(filter(is_private, found))


def test_no_other_file_uses_one():
    trees = {
        path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
        for path in ROOT.rglob("*.py")
    }
    ours = DOCUMENTED.union(*map(defined, trees.values()))
    used = {name: foreign(tree, ours) for name, tree in trees.items() if name not in ALLOWED}
    assert {name: found for name, found in used.items() if found} == {}


@pytest.mark.parametrize(
    "code", ["model._x", "getattr(model, '_x', None)", "import a._x", "from a._x import b"]
)
def test_each_way_to_reach_one_is_seen(code):
    assert foreign(ast.parse(code), set()) == ["_x"]
