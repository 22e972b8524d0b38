"""The search for a point at which a check fails. docs/falsify.md describes it.

`search.search` is a pure function of a `Region`, some `Target`s and an `Evaluator`. `from_suite`
makes those from a suite, and `summary` puts what was found into words.
"""
