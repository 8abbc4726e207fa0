"""One reader for each format. Each has `read(path, hints)`, and `files(path)` if it reads several."""
