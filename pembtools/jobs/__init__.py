"""Running shell commands as parallel jobs, the way of the `$cmd` in Kaldi recipes."""
