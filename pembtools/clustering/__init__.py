"""From probabilistic embeddings to speaker labels."""
