"""The program that runs in the verifier. It uses the standard library, and what `bundle` packs."""
