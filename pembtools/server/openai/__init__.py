"""OpenAI's routes for audio files."""
