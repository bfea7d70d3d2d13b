"""Conversations and degraded speech, made from single-speaker recordings."""
