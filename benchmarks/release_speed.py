"""Whole commands beside those of the first release, which git supplies."""

import shutil
import sys

import soundfile
from common import DATA, EXP, ROOT, fastest, print_table, run
from corpora import VBX_BACKEND, long_recording, xvector_set

RELEASE = "1db552e"
OLD = EXP / "release"


def main() -> None:
    if not (OLD / "meetings.pemb").exists():
        OLD.mkdir(parents=True, exist_ok=True)
        run("git", "-C", ROOT, "archive", RELEASE, "|", "tar", "-x", "-C", OLD)
        run(sys.executable, "-m", "compileall", OLD / "pembtools")
        run(OLD / "bin" / "pemb-init-model", *VBX_BACKEND, OLD / "meetings.pemb")
    samples, rate = soundfile.read(DATA / "conversations" / "willh.flac")
    soundfile.write(clip := EXP / "clip.wav", samples[45 * rate : 75 * rate], rate)
    hour, meetings = long_recording(60) / "long.wav", xvector_set("meetings")
    old, model = f"{OLD}/bin/pemb-", f"--model={OLD / 'meetings.pemb'}"
    cases = {
        "`pemb-diarize`, a 30 s clip": (["pemb-diarize", clip], [f"{old}diarize", clip], 4),
        "`pemb-ahc \\| pemb-resegment` on `meetings`": (
            ["pemb-ahc", "|", "pemb-resegment"],
            [f"{old}ahc", model, "|", f"{old}resegment", model],
            4,
        ),
        "`pemb-diarize`, an hour": (["pemb-diarize", hour], [f"{old}diarize", hour], 2),
    }
    rows = []
    for name, (*commands, repeats) in cases.items():  # The best of several runs has warm caches.
        now, then = fastest(commands, repeats, meetings)
        memory = f"{now.megabytes:.0f}", f"{then.megabytes:.0f}"
        rows.append([name, now.seconds, then.seconds, now.seconds / then.seconds, *memory])
    print_table(["Command", "s", "first release, s", "ratio", "MB", "first release, MB"], rows)

    shutil.rmtree(empty := EXP / "no-kernels", ignore_errors=True)
    command = "env", f"NUMBA_CACHE_DIR={empty}", f"XDG_CACHE_HOME={empty}", "pemb-diarize", clip
    first, second = (run(*command).seconds for _ in range(2))
    print_table(
        ["With no kernel compiled", "first run, s", "second, s", "ratio"],
        [["A 30 s clip", first, second, first / second]],
    )


if __name__ == "__main__":
    main()
