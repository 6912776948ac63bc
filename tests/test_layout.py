"""The direction of imports, and what a process has to load."""

import ast
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sklearn_spqrx"
LAYERS = [
    {"plots"},
    {"ale", "metrics", "datasets", "_wrappers"},
    {"_estimators"},
    {"_selection"},
    {"_training"},
    {"_model"},
    {"_inputs"},
    {"distributions"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
TRAINING_STACK = {"torch", "skorch", "numba"}


def imports(path):
    """Yield (module, name) for each import, with our own modules as '.part'."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split(".")[0], "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            first = (node.module or "").split(".")[0]
            module = [first, f".{path.parent.name}", f".{first}"][node.level]
            yield from ((module, alias.name) for alias in node.names)


@pytest.mark.parametrize("part", sorted(DEPTH))
def test_imports_point_down(part):
    found = {
        module for path in (PACKAGE / part).glob("*.py") for module, _ in imports(path)
    }
    assert all(DEPTH[module[1:]] >= DEPTH[part] for module in found if module[0] == ".")
    assert part == "_training" or not found & TRAINING_STACK
    assert part == "_inputs" or not found & {"narwhals", "sklearn_spqrx"}
    if part == "_selection":  # it hands problems to training, and sees no machinery
        sources = "".join(
            path.read_text("utf-8") for path in (PACKAGE / part).glob("*.py")
        )
        used = set(re.findall(r"_training\.(\w+) import", sources))
        assert not used & {"batches", "kernel", "net", "network", "passes", "student"}
    assert part != "distributions" or "sklearn" not in found


def test_every_module_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert parts == {*DEPTH, "__init__.py"}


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
        f"print(model.predict(X)[0], *sys.modules.keys() & {TRAINING_STACK})"
    )
    sent = pickle.dumps((small[0], fitted))
    reply = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True
    )
    assert reply.stdout.decode().split() == [str(fitted.predict(small[0])[0])]
