"""Fitting the clustering settings on labelled recordings."""
