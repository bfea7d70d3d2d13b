"""How far to trust each x-vector: what makes an embedding probabilistic."""
