"""Kaldi's x-vector nets, run in torch."""
