"""pemb-serve: the protocols of OpenAI and Deepgram, and a route of our own."""
