"""A clean hour in each usual kind of file, against the last commit whose decoders trusted it.

The exit status is 1 if a ratio is above its limit.
"""

from common import checkout, fastest, make, print_guards
from corpora import long_recording

YARDSTICK = "eddda65"
ENCODINGS = {
    "MP3, 16 kHz": ("mono.mp3", "-b:a 48k", 1.05),
    "MP3, 44.1 kHz stereo": ("stereo.mp3", "-ar 44100 -ac 2 -b:a 128k", 1.05),
    "FLAC": ("long.flac", "", ""),
    "M4A, 44.1 kHz": ("long.m4a", "-ar 44100", ""),
}


def main() -> None:
    wav, old = long_recording(60) / "long.wav", checkout(YARDSTICK) / "bin" / "pemb-diarize"
    files = {"WAV": (wav, 1.05)}
    for title, (name, options, limit) in ENCODINGS.items():
        out = wav.parent / "encoded" / name
        out.parent.mkdir(exist_ok=True)
        files[title] = make(out, "ffmpeg", "-nostdin", "-i", wav, *options.split(), out), limit
    rows = []
    for title, (file, limit) in files.items():
        now, then = fastest([[command, file] for command in ("pemb-diarize", old)], 5)
        rows.append([title, now.seconds, then.seconds, limit])
    print_guards(["Seconds for `pemb-diarize` on an hour of", "ours", YARDSTICK], rows)


if __name__ == "__main__":
    main()
