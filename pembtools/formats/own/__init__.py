"""Our own files: models, checkpoints and the working directory."""
