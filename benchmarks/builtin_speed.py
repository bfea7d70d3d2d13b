"""pemb-diarize with the built-in model: against a fixed commit, and a first run against a second.

The exit status is 1 if a ratio is above its limit.
"""

import shutil

import soundfile
from common import DATA, EXP, checkout, fastest, print_guards, run
from corpora import long_recording

YARDSTICK = "3949837"


def main() -> None:
    samples, rate = soundfile.read(DATA / "conversations" / "willh.flac")
    soundfile.write(clip := EXP / "clip.wav", samples[45 * rate : 75 * rate], rate)
    old, rows = checkout(YARDSTICK) / "bin" / "pemb-diarize", []
    hour, ten_minutes = (long_recording(minutes) / "long.wav" for minutes in (60, 10))
    for name, file, repeats, most in (("A 30 s clip", clip, 5, 1.5), ("An hour", hour, 3, 1.15)):
        now, then = fastest([["pemb-diarize", file], [old, file]], repeats)
        rows.append([f"{name}, against {YARDSTICK}", now.seconds, then.seconds, most])
    shutil.rmtree(empty := EXP / "empty-cache", ignore_errors=True)
    command = "env", "-u", "NUMBA_CACHE_DIR", f"XDG_CACHE_HOME={empty}", "pemb-diarize", ten_minutes
    first, second = (run(*command).seconds for _ in range(2))
    rows.append(["The first run ever on ten minutes, against the second", first, second, 2.0])
    print_guards(["Work", "s", "against, s"], rows)


if __name__ == "__main__":
    main()
