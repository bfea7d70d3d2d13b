"""From samples to the features that extractors take."""
