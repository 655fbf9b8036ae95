"""Guesses from its text whether an answer gives a ground truth, for runs that have no judge.

This package is frozen, and a test pins its files. It knows only English and is often wrong, but
each new pattern would change the scores of existing suites and break other answers. An answer that
it gets wrong needs a judge, or a declared `match`.
"""
