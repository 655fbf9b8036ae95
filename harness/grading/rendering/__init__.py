"""Turn office files, PDFs and web pages into images, and recalculate workbooks, in a sandbox."""
