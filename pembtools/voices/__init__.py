"""Knowing a speaker again in another recording."""
