"""Whether two clusters are one speaker, which decides the last merges."""
