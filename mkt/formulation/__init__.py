"""The market, stated once in linopy: a file for each family of constraints, and the compiler that makes matrices of it.

docs/model.md has the same in symbols. Only `structure.py` and `matrices.py` can be imported without linopy.
"""
