"""A clean hour of WAV or MP3, against a commit that did not look for damage.

The exit status is 1 if a ratio is above its limit.
"""

from common import checkout, fastest, make, print_guards
from corpora import long_recording

YARDSTICK = "eddda65"
MP3 = {"16 kHz": ("mono.mp3", "-b:a 48k"), "44.1 kHz stereo": ("stereo.mp3", "-ar 44100 -ac 2")}


def main() -> None:
    wav, old = long_recording(60) / "long.wav", checkout(YARDSTICK) / "bin" / "pemb-diarize"
    files = {"WAV": wav}
    for title, (name, options) in MP3.items():
        out = wav.parent / "encoded" / name
        out.parent.mkdir(exist_ok=True)
        files[f"MP3, {title}"] = make(out, "ffmpeg", "-nostdin", "-i", wav, *options.split(), out)
    rows = []
    for title, file in files.items():
        now, then = fastest([[command, file] for command in ("pemb-diarize", old)], 5)
        rows.append([title, now.seconds, then.seconds, 1.05])
    print_guards(["Seconds for `pemb-diarize` on an hour of", "ours", YARDSTICK], rows)


if __name__ == "__main__":
    main()
