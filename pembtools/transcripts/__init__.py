"""Transcripts, and the speakers of their words."""
