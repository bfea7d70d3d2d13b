"""The exact greedy search, compiled. Start at `greedy`.

A gain is worked out in float64 (`exact`) only where an upper bound says that it could win. Bounds
come from a float32 pass over all clusters (`screen`), or more cheaply from an earlier pass
(`drift`). So the merges are those of the plain search, and memory is linear in the windows.
"""
