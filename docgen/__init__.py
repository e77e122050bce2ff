"""Makes the pages under docs/reference from the code, and in `site`, adapts MkDocs to our docs."""
