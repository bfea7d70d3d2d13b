"""Nets that turn windows of speech into x-vectors and pooled statistics."""
