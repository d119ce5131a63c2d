"""What a reader needs of every plot: words in place of code names, and a key of its own for each series."""

import re

from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.text import Text

from flexfem.report.figures.style import current_style


def code_names(text, style):
    """Return the names of results, and of cases' folders, in a text outside its mathematics."""
    words = re.findall(r"\w+(?:\.\w+)*", re.sub(r"(?<!\\)\$.*?\$", " ", text))
    names = style.quantities.keys() | style.columns.keys()
    return [
        word for word in words if (word in names and re.search("[_.]", word)) or re.search(r"_\d+\.\d", word)
    ]


def look_of(line):
    """Return all that tells a legend's line from another, but for its width."""
    fill = line.get_fillstyle(), str(line.get_markerfacecolor())
    dashes = line.get_linestyle(), str(line._unscaled_dash_pattern)
    return str(line.get_marker()), fill, dashes, to_hex(line.get_color())


def check_sheet(sheet):
    for text in sheet.figure.findobj(Text):
        assert not code_names(text.get_text(), current_style()), f"{sheet.name}: {text.get_text()}"
    for legend in sheet.figure.legends:
        keys = [look_of(handle) for handle in legend.legend_handles if isinstance(handle, Line2D)]
        assert len(set(keys)) == len(keys), f"{sheet.name}: {[text.get_text() for text in legend.texts]}"
