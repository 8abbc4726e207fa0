"""One reader for each sea file format."""
