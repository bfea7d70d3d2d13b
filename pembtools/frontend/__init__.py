"""From samples to speech regions, features and windows."""
