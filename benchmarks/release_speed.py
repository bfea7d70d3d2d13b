"""Whole commands beside those of earlier releases, which git supplies. Name the parts to run.

python benchmarks/release_speed.py [builtin] [best] [tune]
"""

import shutil
import sys

import soundfile
from common import (
    DATA,
    EXP,
    FIRST_RELEASE,
    LAST_WITH_WINDOWS,
    fastest,
    make,
    print_table,
    release,
    run,
)
from corpora import BEST, VBX_BACKEND, long_recording, xvector_set


def best() -> None:
    """The shorter recording goes first, and twice, so that kernels are compiled by then."""
    old, rows = release(LAST_WITH_WINDOWS) / "bin" / "pemb-diarize", []
    for minutes, repeats in ((10, 2), (60, 1)):
        arguments = *BEST, long_recording(minutes) / "long.wav"
        now, then = fastest([["pemb-diarize", *arguments], [old, *arguments]], repeats)
        rows.append([f"{minutes} minutes", now.seconds, then.seconds, now.seconds / then.seconds])
    print_table(["`pemb-diarize --best`", "s", f"{LAST_WITH_WINDOWS}, s", "ratio"], rows)


def tune() -> None:
    """Both releases tune the same two models of the earlier one, on `dihard3`."""
    old, folder = f"{release(LAST_WITH_WINDOWS)}/bin/pemb-", xvector_set("dihard3")
    xvectors, precisions = f"ark:{folder / 'xvector.ark'}", f"ark:{EXP / 'old-prec.ark'}"
    imported, trained = EXP / "old-imported.pemb", EXP / "old-trained.pemb"
    make(imported, f"{old}init-model", *VBX_BACKEND, imported)
    options = "--dir", folder, "--model", imported, "--stats-layout=raw", "--local-speakers"
    make(trained, f"{old}train-octets", *options, "--out", trained)
    run(f"{old}extract-precisions", "--dir", folder, "--model", trained, xvectors, precisions)
    rows = []
    for name, inputs in (("Imported", [imported]), ("Trained", [trained, xvectors, precisions])):
        arguments = "--dir", folder, "--out", EXP / "tuned.pemb", "--model", *inputs
        now, then = fastest([["pemb-tune", *arguments], [f"{old}tune", *arguments]], 1)
        rows.append([name, now.seconds, then.seconds, now.seconds / then.seconds])
    print_table(["`pemb-tune` on `dihard3`", "s", f"{LAST_WITH_WINDOWS}, s", "ratio"], rows)


def builtin() -> None:
    first = release(FIRST_RELEASE)
    old, old_model = f"{first}/bin/pemb-", first / "meetings.pemb"
    model = f"--model={make(old_model, f'{old}init-model', *VBX_BACKEND, old_model)}"
    samples, rate = soundfile.read(DATA / "conversations" / "willh.flac")
    soundfile.write(clip := EXP / "clip.wav", samples[45 * rate : 75 * rate], rate)
    hour, meetings = long_recording(60) / "long.wav", xvector_set("meetings")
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
    parts = {part.__name__: part for part in (builtin, best, tune)}
    for name in sys.argv[1:] or parts:
        parts[name]()
