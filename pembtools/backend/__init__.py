"""The probabilistic model: arrays in, arrays out, no files."""
