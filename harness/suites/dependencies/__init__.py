"""Find the programs and packages that a skill needs."""
