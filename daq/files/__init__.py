"""Reading, importing and exporting files."""
