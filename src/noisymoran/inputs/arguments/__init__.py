"""The public arguments: their types, which class takes which, and their checks."""
