"""The picture of a result, drawn once for files and for the live display."""
