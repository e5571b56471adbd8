"""Internal: files, as people save them, read into frames."""
