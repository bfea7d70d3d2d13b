"""The formats of transcripts that we write, and read again."""

# With the end of a file's name. The programs that import f4 open it as a text file.
KINDS = {kind: kind for kind in ("txt", "srt", "vtt", "json", "stm", "docx", "f4", "tsv")}
KINDS["f4"] = "f4.txt"
OF_SEVERAL = "json", "stm", "txt"  # These may hold more than one recording.
