"""Tables and their notes as plain text or HTML. It imports nothing slow."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str, keep: str = "") -> str:
    """Control codes, but for those to `keep`, spelt out so that no terminal obeys them."""
    return _CONTROL_CODES.sub(lambda c: c[0] if c[0] in keep else repr(c[0])[1:-1], text)


def aligned(rows: Sequence[Sequence[object]], labels: int = 1) -> list[str]:
    """A line for each row, with the first `labels` columns on the left. Nothing is cut short."""
    columns = (Column(justify="left" if at < labels else "right") for at in range(len(rows[0])))
    table = Table.grid(*columns, padding=(0, 2))
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    lines = Console(width=1_000_000).render_lines(table, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def text_with_notes(lines: Iterable[str], notes: Iterable[str]) -> str:
    bullets = (textwrap.fill(f"- {note}", 79, subsequent_indent="  ") for note in notes)
    return "\n".join([*lines, "", *bullets])


def html_with_notes(table: Any, notes: Iterable[str]) -> str:
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    # Notebooks would otherwise read the text between two dollar signs as a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}{table.to_html(border=0)}<ul>{items}</ul></div>"
