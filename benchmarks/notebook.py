"""Write docs/tutorials/frame.ipynb from the page beside it. A test fails while the two differ."""

import json
import re
from pathlib import Path

from fdenv.io.files import write_text

PAGE = Path(__file__).parents[1] / "docs" / "tutorials" / "frame.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")


def notebook_of(page: str) -> dict[str, object]:
    """Each block of Python becomes a cell of code, and the text between two blocks a cell of Markdown."""
    cells = []
    for number, text in enumerate(re.split(r"^```python\n(.*?)^```\n", page, flags=re.S | re.M)):
        cell = {"id": f"cell-{number}", "metadata": {}, "source": text.strip().splitlines(keepends=True)}
        code = {"cell_type": "code", "execution_count": None, "outputs": []}
        cells.append((code if number % 2 else {"cell_type": "markdown"}) | cell)
    cells[1]["source"].insert(0, "%matplotlib inline\n")  # without it, Jupyter shows a figure as text
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


if __name__ == "__main__":
    notebook = notebook_of(PAGE.read_text("utf-8"))
    write_text(NOTEBOOK, json.dumps(notebook, indent=1, ensure_ascii=False) + "\n")
