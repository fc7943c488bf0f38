"""Formulas and expressions: the allow-list, design matrices and their saved state.

A user's text is never handed to `eval`. It is parsed to a tree of allowed operations, which
`evaluate` walks. formulaic sees placeholders only, and supplies the algebra of terms, the coding
of categories and the polynomial and spline bases.
"""
