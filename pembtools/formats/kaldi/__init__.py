"""Kaldi's tables, objects and data directories."""
