"""Self-contained HTML pages. Whatever is put into one is escaped, so that names stay text."""

import base64
import contextlib
import io
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

import sunfield

#: The colours of Sunfield's series, of what it is compared with, and of a peer's.
OURS = "#d9731a"
THEIRS = "#1f4e79"
PEER = "#6a9f58"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10.5,
    "legend.frameon": False,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
}
_MAX_ROWS = 600
_NUMBER_OR_BLANK = r"[-+]?[\d.,]*"
_DRAWING = threading.RLock()


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the pages' style to the figures made within. Matplotlib's settings are global, so threads take turns."""
    with _DRAWING, matplotlib.rc_context(_STYLE):
        yield


class CaptionedFigure(NamedTuple):
    figure: Figure
    caption: str


@dataclass(frozen=True)
class PageSection:
    """A part of a page under one heading, which is left out if it has nothing to show.

    Each of `items` is a paragraph, a list of sentences, a table, or a figure paired with its caption.
    """

    title: str
    items: list[Any]


def render_page(title: str, subtitle: str, headlines: list[tuple[str, str]], sections: list[PageSection]) -> str:
    """Return a whole page as HTML. `headlines` are the figures at its top, each as a label and a value."""
    shown = []
    for section in sections:
        items = [_for_template(item) for item in section.items if len(item)]
        shown.append((section.title, items))

    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    template = environment.get_template("page.html")
    return template.render(
        title=title, subtitle=subtitle, headlines=headlines, sections=shown, version=sunfield.__version__
    )


def formatted(table: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Return those of `columns` that the table has, as text. `columns` gives each one's heading and format."""
    texts = {}
    for name, (heading, spec) in columns.items():
        if name in table:
            texts[heading] = [_cell_text(cell, spec) for cell in table[name]]
    return pd.DataFrame(texts)


def picture(figure: Figure) -> str:
    """Return a figure as PNG, in base 64."""
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def _cell_text(cell: Any, spec: str) -> str:
    if pd.isna(cell):
        return ""
    return format(cell, spec)


def _for_template(item: Any) -> dict[str, Any]:
    if isinstance(item, pd.DataFrame):
        return _table_for_template(item)
    if isinstance(item, tuple):
        figure, caption = item
        return {"picture": picture(figure), "text": caption}
    if isinstance(item, list):
        return {"sentences": item}
    return {"text": item}


def _table_for_template(table: pd.DataFrame) -> dict[str, Any]:
    """Pair each heading and cell with whether its column holds numbers, which are set to the right."""
    is_numeric = [_holds_numbers(table[name]) for name in table]
    header = list(zip(table.columns, is_numeric, strict=True))
    rows = []
    for cells in table.head(_MAX_ROWS).itertuples(index=False):
        rows.append(list(zip(cells, is_numeric, strict=True)))
    return {"header": header, "rows": rows, "more": len(table) - len(rows)}


def _holds_numbers(column: pd.Series) -> bool:
    return column.astype(str).str.fullmatch(_NUMBER_OR_BLANK).all()
