"""The direction of imports, and what a process has to load."""

import ast
import pickle
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from os.path import commonprefix
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "sklearn_spqrx"
LAYERS = [
    {"plots"},
    {"ale", "metrics", "datasets", "_wrappers"},
    {"_estimators"},
    {"_selection"},
    {"_additive"},
    {"_training"},
    {"_model"},
    {"_inputs"},
    {"distributions"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
PLANNED = {"_additive"}  # These parts have a layer even if they have no folder.
PARTS = sorted(part for part in DEPTH if (PACKAGE / part).is_dir())
TRAINING_STACK = {"torch", "skorch", "numba"}


def full_imports(path):
    """Yield (module, name) for each import, with the module's full path as a tuple.

    Imports inside functions and under ``if TYPE_CHECKING`` count like any other.
    """
    here = path.relative_to(PACKAGE.parent).parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((tuple(alias.name.split(".")), "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = here[: -node.level] if node.level else ()
            module = (*start, *(node.module.split(".") if node.module else ()))
            yield from ((module, alias.name) for alias in node.names)


def imports(path):
    """Yield (module, name) for each import, with our own modules as '.part'."""
    for (first, *rest), name in full_imports(path):
        yield (f".{[*rest, name][0]}" if first == PACKAGE.name else first), name


def file_of(module, name):
    """Return the parts of the path to the file that one of our own imports reads."""
    base = PACKAGE.parent.joinpath(*module)
    files = [base / name / "__init__.py", base / f"{name}.py", base / "__init__.py"]
    found = next(filter(Path.is_file, files), base.with_suffix(".py"))
    return found.relative_to(PACKAGE).parts


def test_imports_form_no_circle():
    """An import links the two entries of the deepest folder that holds both its ends.

    So this finds every circle of modules, and also two folders that import each other.
    """
    graph = defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        source = path.relative_to(PACKAGE).parts
        for module, name in full_imports(path):
            if module[0] == PACKAGE.name:
                target = file_of(module, name)
                depth = len(commonprefix([source, target])) + 1
                graph["/".join(source[:depth])].add("/".join(target[:depth]))
    assert graph
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    paths = list((PACKAGE / part).rglob("*.py"))
    found = {module for path in paths for module, _ in imports(path)}
    assert all(DEPTH[module[1:]] >= DEPTH[part] for module in found if module[0] == ".")
    assert part == "_training" or not found & TRAINING_STACK
    assert part == "_inputs" or "narwhals" not in found
    sources = "".join(path.read_text("utf-8") for path in paths)
    assert not re.search(r"^ *(from|import) sklearn_spqrx", sources, re.M)
    if part == "_selection":  # it hands problems to training, and sees no machinery
        used = set(re.findall(r"_training\.(\w+) import", sources))
        assert not used & {"batches", "kernel", "net", "network", "passes", "student"}
    assert part != "distributions" or "sklearn" not in found


def test_every_module_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert parts | PLANNED == {*DEPTH, "__init__.py"}


def test_kernels_import_nothing_that_numbas_cache_could_keep():
    decorators = {"called", "compiled", "inlined"}
    sources = [list(imports(path)) for path in (PACKAGE / "_training").glob("*.py")]
    kernels = [own for own in sources if decorators & {name for _, name in own}]
    assert len(kernels) >= 3
    for own in kernels:
        assert {name for module, name in own if module[0] == "."} <= decorators


def test_a_saved_model_predicts_without_the_training_stack(small, fitted):
    code = (
        "import pickle, sys; X, model = pickle.load(sys.stdin.buffer); "
        "from sklearn_spqrx import ale; ale.variable_importance(model, X[:20]); "
        "str(model.summary()); "
        f"print(model.predict(X)[0], *sys.modules.keys() & {TRAINING_STACK})"
    )
    sent = pickle.dumps((small[0], fitted))
    reply = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True
    )
    assert reply.stdout.decode().split() == [str(fitted.predict(small[0])[0])]
