"""Diarizing a stream as it comes, with the stages of `pipeline`. Start at `diarizer`."""
