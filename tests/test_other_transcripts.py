"""Other tools' habits in transcripts, and what Kaldi, lhotse and sclite make of our output."""

import json
import re
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile
from helpers import library, need, pemb, refusal, shell

from pembtools import Turn, export, format_rttm, label_transcript

TURNS = [Turn(0, 4, "ann"), Turn(4, 8, "bob"), Turn(8, 12, "ann")]
LINES = ["is it far", "ten more miles", "let us rest"]
DIALOGUE = list(zip(["ann", "bob", "ann"], LINES, strict=True))


def said(content, name="words"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    segments = json.loads(label_transcript(TURNS, name, "json"))["segments"]
    return [(own["speaker"], own["text"]) for own in segments]


def captions(cues, head="WEBVTT\n\n"):
    return head + "".join(f"00:{a:06.3f} --> 00:{b:06.3f}\n{text}\n\n" for a, b, text in cues)


def joined(dialogue):
    return " ".join(f"{speaker}:{word}" for speaker, text in dialogue for word in text.split())


ROLLING = {
    "two lines": [(0, 4, LINES[0]), (4, 8, "\n".join(LINES[:2])), (8, 12, "\n".join(LINES[1:]))],
    "with still cues": [
        cue
        for n, line in enumerate(LINES)
        for cue in (
            (4 * n, 4 * n + 3.99, "\n".join(LINES[max(0, n - 1) : n + 1])),
            (4 * n + 3.99, 4 * n + 4, line),
        )
    ],
    "word by word": [
        (4 * n + k, 4 * n + k + 1, " ".join(line.split()[: k + 1]))
        for n, line in enumerate(LINES)
        for k in range(3)
    ],
}


@pytest.mark.parametrize("head", ["WEBVTT\n\n", ""])
@pytest.mark.parametrize("kind", ROLLING)
def test_captions_that_repeat_give_each_word_once(kind, head):
    assert joined(said(captions(ROLLING[kind], head))) == joined(DIALOGUE)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("kind", ["two lines", "with still cues"])
def test_so_do_only_a_few_of_them(kind, count):
    cues = ROLLING[kind][:count]
    assert joined(said(captions(cues))) == joined(DIALOGUE[: round(cues[-1][1] / 4)])


@pytest.mark.parametrize("head", ["WEBVTT\n\n", ""])
@pytest.mark.parametrize("mark", ["<u>{}</u>", "<b>{}</b>"])
def test_a_cue_for_each_marked_word_gives_each_word_once_with_its_time(head, mark):
    words, cues = ["is", "it", "far", "yes", "it", "is"], []
    for start in (1, 8):  # The same sentence twice.
        for n in range(6):
            text = " ".join(mark.format(w) if k == n else w for k, w in enumerate(words))
            cues += [
                (start + n, start + n + 0.8, text),
                (start + n + 0.8, start + n + 1, " ".join(words)),
            ]
    assert said(captions(cues, head)) == [
        ("ann", "is it far"),
        ("bob", "yes it is"),
        ("ann", " ".join(words)),
    ]


def test_only_an_empty_line_ends_a_webvtt_cue():
    text = "WEBVTT\n\n00:01.000 --> 00:02.000\nso\n \n42\n \nnext\n00:05.000 --> 00:06.000\nyes"
    assert said(text) == [("ann", "so\n42"), ("bob", "yes")]


TIMED = [(4 * n + k, w) for n, line in enumerate(LINES) for k, w in enumerate(line.split())]
SERVICES = {
    "IBM's job": {
        "status": "completed",
        "results": [
            {
                "result_index": 0,
                "results": [
                    {
                        "final": True,
                        "alternatives": [
                            {
                                "transcript": " ".join(LINES),
                                "timestamps": [[w, t, t + 0.9] for t, w in TIMED],
                            }
                        ],
                    }
                ],
            }
        ],
    },
    "Speechmatics 1.0": {
        "format": "1.0",
        "words": [{"name": w, "time": f"{t}.000", "duration": "0.900"} for t, w in TIMED],
    },
    "AssemblyAI's words": {
        "audio_src_url": "a",
        "words": [{"text": w, "start": 1000 * t, "end": 1000 * t + 900} for t, w in TIMED],
    },
    "AssemblyAI's segments": {
        "transcript": {
            "status": "completed",
            "segments": [
                {"transcript": line, "start": 4000 * n, "end": 4000 * n + 2900}
                for n, line in enumerate(LINES)
            ],
        }
    },
}


@pytest.mark.parametrize("service", SERVICES)
def test_older_and_wrapped_replies_are_read(service):
    assert said(json.dumps(SERVICES[service])) == DIALOGUE


@pytest.mark.parametrize("last", ["", " is it far", "is it far ten more miles is it far"])
def test_googles_summary_adds_only_its_new_words(last):
    timed = [*TIMED[:6], (8, "is"), (9, "it"), (10, "far")]
    words = [{"word": w, "startTime": f"{t}s", "endTime": f"{t}.9s"} for t, w in timed]
    results = [
        {"transcript": " ".join(LINES[:2]), "words": words[:6]},
        {"transcript": last, "words": words},
    ]
    reply = {"results": [{"alternatives": [own]} for own in results]}
    assert said(json.dumps(reply)) == [*DIALOGUE[:2], ("ann", "is it far")]


def test_people_may_repeat_each_other():
    assert said(captions([(0, 4, "No."), (4, 8, "No."), (8, 9, "No.")])) == [
        (turn.speaker, "No.") for turn in TURNS
    ]


def test_a_note_is_never_speech():
    text = "WEBVTT\n\n00:01.000 --> 00:02.000\n\nNOTE check\n\n00:05.000 --> 00:06.000\nyes"
    assert said(text) == [("bob", "yes")]


def test_teams_pads_nothing_and_doubt_is_said(caplog):
    Path("words").write_text("WEBVTT\n\n0:0:4.50 --> 0:0:4.400\nso\n")
    assert " 4.050 4.400 " in label_transcript(TURNS, "words", "stm")
    Path("words").write_text("WEBVTT\n\n0:0:4.5 --> 0:0:6.25\nso\n")
    Path("sys").write_text(format_rttm("r", TURNS))
    result = pemb("label-transcript", "--format=stm", "sys", "words")
    assert " 4.500 6.250 " in result.stdout and "Teams would mean" in result.stderr


def test_a_cue_that_ends_before_it_starts_gets_a_warning():
    Path("sys").write_text(format_rttm("r", TURNS))
    Path("a.srt").write_text(captions([(5, 4.5, "so")], "1\n"))
    result = pemb("label-transcript", "sys", "a.srt")
    assert "bob: so" in result.stdout and "a.srt:2: end" in result.stderr


def test_half_a_character_is_one_mark():
    text = captions([(0, 1, "déjà #"), (5, 6, "caf#")]).encode()
    assert said(text.replace(b"#", "語".encode()[:2])) == [
        ("ann", "déjà \ufffd"),
        ("bob", "caf\ufffd"),
    ]


def test_words_on_another_clock_give_way_to_their_segments():
    def entry(start, end, text, **more):
        return {"offsets": {"from": 1000 * start, "to": 1000 * end}, "text": text, **more}

    segments = [
        entry(4 * n + 1, 4 * n + 3, line, tokens=[entry(2 * n, 2 * n + 2, line)])
        for n, line in enumerate(LINES)
    ]
    assert said(json.dumps({"transcription": segments})) == DIALOGUE


@pytest.mark.parametrize("texts", [("Far?", "10.", "Oh."), ("far", "10", "oh")])
def test_an_answer_with_no_time_goes_to_whoever_fills_the_gap(texts):
    times = {"start": 3, "end": 3.8}, {}, {"start": 8.2, "end": 9}
    words = [{"word": text} | own for text, own in zip(texts, times, strict=True)]
    assert said(json.dumps({"segments": [{"words": words}]})) == [
        (turn.speaker, text) for turn, text in zip(TURNS, texts, strict=True)
    ]


def test_words_beside_no_segments_are_kept_and_guesses_are_not():
    word = {"word": "so", "start": 5, "end": 6}
    assert said(json.dumps({"segments": [], "words": [word]})) == [("bob", "so")]
    assert said('{"segments": [], "text": ""}') == []
    live = (
        {"is_final": own, "channel": {"alternatives": [{"words": [word]}]}} for own in (False, True)
    )
    assert said("\n".join(map(json.dumps, live))) == [("bob", "so")]


def test_words_in_overlap_follow_their_own_run():
    turns = [Turn(0, 2, "ann"), Turn(1, 3, "bob")]
    words = [(0.2, 1.2, "we"), (1.2, 1.9, "agree"), (1.4, 2.1, "but"), (2.1, 2.8, "why")]
    listed = {"words": [{"start": a, "end": b, "word": word} for a, b, word in words]}
    assert label_transcript(turns, listed, "txt").split()[1::4] == ["ann:", "bob:"]
    assert "bob: but why" in label_transcript(turns, listed, "txt")


def test_two_channels_are_one_dialogue_that_sclite_scores():
    rows = [
        f"r {'ABA'[n]} {4 * n + k} 0.9 {w}\n"
        for n, own in enumerate(LINES)
        for k, w in enumerate(own.split())
    ]
    assert said("".join(sorted(rows, key=lambda row: row[2])), "words.ctm") == DIALOGUE
    Path("ref.stm").write_text(label_transcript(TURNS, "words.ctm"))
    printed = shell(f"{need('sctk')} sclite -r ref.stm stm -h words.ctm ctm -o sum stdout").stdout
    assert re.search(r"Sum/Avg *\| +3 +9 \|100.0 +0.0", printed)


def test_a_transcript_of_one_of_two_namesakes_is_not_guessed():
    Path("sys").write_text(format_rttm("rec", TURNS) + format_rttm("rec-2", [Turn(0, 9, "cy")]))
    Path("rec.srt").write_text(captions([(1, 2, "so")], ""))
    assert "--recording" in refusal("label-transcript", "sys", "rec.srt")
    assert "cy: so" in pemb("label-transcript", "--recording=rec-2", "sys", "rec.srt").stdout


@pytest.mark.parametrize(
    ("name", "channels", "subtype"),
    [
        ("a.flac", 1, None),
        ("it's.mp3", 2, None),
        ("a.wav", 1, "FLOAT"),
        ("a b.wav", 1, None),
        ("a.wav", 1, None),
    ],
)
def test_kaldis_own_reader_reads_the_export_from_any_folder(name, channels, subtype, monkeypatch):
    need("ffmpeg")
    tone = 0.5 * np.sin(np.arange(12 * 8000) / 5)
    soundfile.write(name, np.tile(tone[:, None], channels), 8000, subtype)
    export({"r": TURNS}, "kaldi", "data", audio={"r": name})
    monkeypatch.chdir("data")
    with kaldi_native_io.SequentialWaveReader("scp:wav.scp") as reader:
        ((key, samples),) = [(key, wave.data.numpy().copy()) for key, wave in reader]
    assert (key, len(samples)) == ("r", 1)
    assert (samples.shape[1], samples.std() / 32768) == pytest.approx(
        (len(tone), tone.std()), rel=0.05
    )


def test_lhotses_cuts_hold_each_speakers_sound_up_to_the_end(two_voices):
    lhotse = library("lhotse")
    first, second = (voice[:64_000] for voice in two_voices)
    soundfile.write("r.wav", np.c_[np.pad(first, (48_000, 0)), np.pad(second, (0, 48_000))], 16_000)
    Path("sys").write_text(pemb("diarize", "--channels=speakers", "r.wav").stdout)
    Path("r.srt").write_text(captions([(0.5, 2.5, "so"), (4.5, 9, "and on")], ""))
    pemb("export", "--format=lhotse", "--audio=r.wav", "--transcript=r.srt", "--out=.", "sys")
    recordings = lhotse.RecordingSet.from_recordings([lhotse.Recording.from_file("r.wav")])
    supervisions = lhotse.load_manifest("supervisions.jsonl")
    lhotse.validate_recordings_and_supervisions(recordings, supervisions)
    assert [(own.channel, own.end) for own in supervisions] == [(1, 2.5), (0, 7)]
    cuts = lhotse.CutSet.from_manifests(recordings=recordings, supervisions=supervisions)
    assert [
        cut.load_audio().std() > 0.005 for cut in cuts.trim_to_supervisions(keep_overlapping=False)
    ] == [True, True]
