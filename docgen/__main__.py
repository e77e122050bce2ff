"""`python -m docgen` writes every generated page, and deletes those that the code no longer calls for."""

from docgen.pages import pages, stored_pages
from fdenv.io.files import write_text

fresh, stored = pages(), stored_pages()
for path in stored.keys() - fresh.keys():
    path.unlink()
    print("deleted", path)
for path, text in fresh.items():
    if text != stored.get(path):
        path.parent.mkdir(exist_ok=True)
        write_text(path, text)
        print("wrote", path)
