"""A recording as samples: its level, its channels and its reverberation."""
