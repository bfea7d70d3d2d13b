"""AHC on the exact likelihood: section 5.2 of the paper."""
