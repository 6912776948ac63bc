"""Print the reference of every public name, from the docstrings: `make reference`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import sklearn_spqrx

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def markdown(docstring: str | None) -> Iterator[str]:
    """Turn a NumPy-style docstring into paragraphs and lists."""
    intro, *sections = SECTION.split((docstring or "").replace("``", "`"))
    yield intro.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = []
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, text = entry.partition("\n")
            name, _, kind = head.partition(" : ")
            item = f"- `{name}`" + (f" ({kind})" if kind else "")
            items.append(item + (": " + " ".join(text.split()) if text else ""))
        yield f"**{title}**"
        yield "\n".join(items)


def call(name: str, function: Any) -> str:
    """Return the signature without annotations."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def members(kind: type, seen: dict[Any, str]) -> Iterator[str]:
    """Describe the package's own methods, each under the first class that has it."""
    shared: dict[str, list[str]] = {}
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if name.startswith("_") or not method.__module__.startswith("sklearn_spqrx"):
            continue
        owner = seen.setdefault(getattr(method, "__func__", method), kind.__name__)
        if owner == kind.__name__:
            yield f"#### `{call(f'{owner}.{name}', method)}`"
            yield from markdown(inspect.getdoc(method))
        else:
            shared.setdefault(owner, []).append(f"`{name}`")
    for owner, names in shared.items():
        yield f"As in `{owner}`: {', '.join(names)}."


def describe(module: ModuleType, seen: dict[Any, str]) -> Iterator[str]:
    yield f"## {module.__name__}"
    yield from markdown(inspect.getdoc(module))
    public = {name: getattr(module, name) for name in module.__all__}
    first = ("SPQRRegressor", "SPQRxRegressor", "Distribution")
    for name in sorted(public, key=lambda name: name not in first):
        item = public[name]
        if inspect.ismodule(item):
            continue
        yield f"### {name}"
        if inspect.isfunction(item) or (
            inspect.isclass(item) and not inspect.isabstract(item)
        ):
            code = textwrap.fill(call(name, item), 88, subsequent_indent="    ")
            yield f"```text\n{code}\n```"
        yield from markdown(inspect.getdoc(item))
        if inspect.isclass(item):
            yield from members(item, seen)
    for item in filter(inspect.ismodule, public.values()):
        yield from describe(item, seen)


if __name__ == "__main__":
    print("# Reference\n\nGenerated from the docstrings by `make reference`.")
    for block in filter(None, describe(sklearn_spqrx, {})):
        print(f"\n{block}")
