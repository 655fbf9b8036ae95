"""Write results in the formats that programs read."""
