"""The files of speech recognisers and of captions."""
