"""Users' files in, maps and tables out."""
