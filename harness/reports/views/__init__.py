"""The content of each kind of report, as blocks that a renderer can draw."""
