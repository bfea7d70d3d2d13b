"""Fits the default numbers of the model of speakers, and prints them with cross-validated errors.

python benchmarks/fit_speakers.py [builtin] [imported]
"""
