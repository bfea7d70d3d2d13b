"""Training the small extractor."""
