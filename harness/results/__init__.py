"""The stored records of runs and trials, and the statistics that are computed from them."""
