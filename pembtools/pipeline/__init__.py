"""From audio to turns, for Python and pemb-diarize. `diarizer` has the stages in order."""
