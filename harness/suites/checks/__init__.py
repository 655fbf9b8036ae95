"""Read and validate the checks and rubric items of a case."""
