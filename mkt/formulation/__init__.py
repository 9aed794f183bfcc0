"""The market, stated once in linopy: a file for each family of constraints, and the compiler that makes matrices of it.

docs/model.md has the same in symbols. Only `stages`, `structure` and `matrices` can be imported without linopy.
"""
