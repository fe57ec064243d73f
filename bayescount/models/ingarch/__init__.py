"""INGARCH: counts whose mean is a function of the past.

From the top: `model` is the specification and `process` its verbs. `graph`, `recursion` and `paths` run the same
`equations` in PyTensor, in NumPy and compiled. `kernel` samples the `target` with `moves` and `gaps`, from
the `modes` that warm-up finds.
"""
