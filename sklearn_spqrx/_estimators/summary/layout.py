"""Sections of paragraphs and tables, as plain text and as HTML."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sklearn.utils import Bunch

_WIDTH = 88


class Table(NamedTuple):
    """Cells of text. The first ``n_labels`` columns are set left, the others right."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int = 1

    def lines(self) -> Iterator[str]:
        # A label with a line break or a terminal's control code must not take effect.
        rows = [[_printable(x) for x in row] for row in [self.header, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = (
                cell.ljust(width) if k < self.n_labels else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            yield "  ".join(cells).rstrip()

    def html(self) -> str:
        def line(tag: str, row: list[str]) -> str:
            cells = (
                f'<{tag} style="padding: 1px 1.2em 1px 0; text-align: '
                f'{"left" if k < self.n_labels else "right"}">{html.escape(x)}</{tag}>'
                for k, x in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        return (
            '<table style="border-collapse: collapse; margin: 0.5em 0">'
            f'<thead style="border-bottom: 1px solid">{line("th", self.header)}</thead>'
            f"<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table>"
        )


class Caution(str):
    """A paragraph that the reader must not miss."""


Block = str | Table


def _printable(text: str) -> str:
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in text)


def _as_text(block: Block) -> str:
    if isinstance(block, Table):
        return "\n".join(block.lines())
    mark = "Note: " if isinstance(block, Caution) else ""
    return textwrap.fill(mark + _printable(block), _WIDTH)


def _as_html(block: Block) -> str:
    if isinstance(block, Table):
        return block.html()
    text = html.escape(block)
    return f"<p><b>{text}</b></p>" if isinstance(block, Caution) else f"<p>{text}</p>"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Prints as text, and shows as HTML in a notebook. ``effects`` has the figures."""

    title: str
    sections: dict[str, list[Block]]
    effects: Bunch

    def __repr__(self) -> str:
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        for heading, blocks in self.sections.items():
            text = "\n\n".join(map(_as_text, blocks))
            parts.append(f"{heading}\n{'-' * len(heading)}\n{text}")
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<h3>{html.escape(self.title)}</h3>"]
        for heading, blocks in self.sections.items():
            parts += [f"<h4>{html.escape(heading)}</h4>", *map(_as_html, blocks)]
        # These classes keep a notebook from reading "$5 to $10" as a formula.
        start = '<div class="tex2jax_ignore mathjax_ignore">'
        return "\n".join([start, *parts, "</div>"])
