"""Enrolment, naming and linking."""

import json
import subprocess
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import load_table, pemb, refusal, turns_in, write_text_plda
from scipy.stats import multivariate_normal

import pembtools
from pembtools import InputError, Turn, format_rttm, read_rttm
from pembtools.backend.settings import VoiceSettings
from pembtools.formats.own.model_file import load_model
from pembtools.voices.linking import link_speakers
from pembtools.voices.naming import name_speakers
from pembtools.voices.sums import Voices, log_ratios

DIM = 64
CASTS = {"monday": "ABC", "tuesday": "CDA", "friday": "DE"}


def voices_of(names, means, precision=2.0):
    means = np.array(means, float)
    return Voices(names, precision * means, np.full(means.shape, precision), np.ones(len(names)))


def test_the_match_is_the_ratio_of_two_gaussian_densities():
    x, y = np.random.default_rng(0).standard_normal((2, 3))
    same, apart = ([[1.5, shared], [shared, 1.25]] for shared in (1, 0))
    pairs = np.column_stack([x, y])
    expected = sum(
        multivariate_normal.logpdf(pairs, cov=same) - multivariate_normal.logpdf(pairs, cov=apart)
    )
    found = log_ratios(voices_of(["x"], [x]), voices_of(["y"], [y], 4), VoiceSettings(dimensions=3))
    assert found[0, 0] == pytest.approx(expected, abs=1e-5)


def test_one_name_goes_to_one_speaker_and_twins_get_none():
    ann, bob, noise = np.random.default_rng(0).standard_normal((3, DIM))
    speakers = voices_of(["near", "exact", "other"], [ann + 0.2 * noise, 1.1 * ann, bob])
    known = voices_of(["Ann", "Bob", "his twin"], [ann, bob, bob])
    named = name_speakers(speakers, known, VoiceSettings(), 0.9)
    assert {label: name for label, (name, _) in named.items()} == {"exact": "Ann"}
    assert name_speakers(speakers, known, VoiceSettings(), 0.4)["other"][1] == pytest.approx(0.5)


def test_two_speakers_of_one_recording_are_not_linked_even_through_a_third():
    ann = np.random.default_rng(0).standard_normal(DIM)
    recordings = [voices_of(["a", "b"], [ann, 1.1 * ann]), voices_of(["a"], [ann])]
    assert link_speakers(recordings, VoiceSettings(), 0.9).tolist() == [0, 1, 1]


@pytest.fixture
def week():
    """Synthetic x-vectors of three meetings that share people. Each has its own microphone."""
    rng = np.random.default_rng(0)
    people = dict(zip("ABCDE", 2 * rng.standard_normal((5, DIM)), strict=True))
    xvectors, segments, rttm = {}, "", ""
    for day, cast in CASTS.items():
        microphone = 0.5 * rng.standard_normal(DIM)
        for index in range(20 * len(cast)):
            key, who = f"{day}-{index:02d}", cast[index // 20]
            xvectors[key] = np.float32(people[who] + microphone + rng.standard_normal(DIM))
            segments += f"{key} {day} {1.5 * index} {1.5 * index + 1.5}\n"
        rttm += format_rttm(day, [Turn(30 * k, 30 * k + 30, who) for k, who in enumerate(cast)])
    kaldiio.save_ark("xvector.ark", xvectors)
    Path("segments").write_text(segments)
    Path("ref.rttm").write_text(rttm)
    Path("monday.rttm").write_text("".join(rttm.splitlines(keepends=True)[:3]))
    write_text_plda("plda", np.zeros(DIM), np.eye(DIM), np.full(DIM, 4.0))
    pemb("init-model", "--plda=plda", "--length-norm=false")
    Path("first").write_text(pemb("ahc").stdout)
    return xvectors


def casts(*options):
    result = json.loads(pemb("resegment", "--start=first", "--json", *options).stdout)["recordings"]
    return {day: " ".join(turn["speaker"] for turn in result[day]) for day in CASTS}


def test_stored_xvectors_are_enrolled_named_and_linked(week):
    pemb("enroll", "--rttm=monday.rttm", "team")
    assert casts("--voices=team") == {
        "monday": "A B C",
        "tuesday": "C spk2 A",
        "friday": "spk1 spk2",
    }
    assert casts("--voices=team", "--link") == {
        "monday": "A B C",
        "tuesday": "C person1 A",
        "friday": "person1 person2",
    }
    assert casts("--link")["tuesday"] == "person5 person1 person3"
    assert casts("--voices=team", "--name-threshold=1")["tuesday"] == "spk1 spk2 spk3"
    output = json.loads(pemb("resegment", "--start=first", "--json", "--voices=team").stdout)
    known, stranger, _ = (turn["name_probability"] for turn in output["recordings"]["tuesday"])
    assert 0.9 <= known <= 1 and stranger is None


def test_calibration_finds_that_voices_drawn_from_the_model_need_none():
    rng, dim = np.random.default_rng(0), 12
    people, xvectors, segments, rttm = rng.standard_normal((60, dim)), {}, "", ""
    for day in range(100):
        for place, who in enumerate(rng.choice(60, 3, replace=False)):
            heard = people[who] + 0.4 * rng.standard_normal(dim)  # 0.4 squared is 0.4 of 0.4
            for index in range(10 * place, 10 * place + 10):
                xvectors[f"{day}-{index}"] = np.float32(heard + 0.4**0.5 * rng.standard_normal(dim))
                segments += f"{day}-{index} {day} {index} {index + 1}\n"
            rttm += format_rttm(str(day), [Turn(10 * place, 10 * place + 10, f"p{who}")])
    kaldiio.save_ark("xvector.ark", xvectors)
    Path("segments").write_text(segments)
    Path("ref.rttm").write_text(rttm)
    write_text_plda("plda", np.zeros(dim), np.eye(dim) / 0.4**0.5, np.full(dim, 2.5))
    pemb("init-model", "--plda=plda", "--length-norm=false", "--norm-precisions=false")
    pemb("tune", "--fit=voices")
    fitted = load_model("final.pemb").settings.voices
    assert abs(fitted.offset) < 1.5
    assert fitted.dimensions == pytest.approx(dim, rel=0.4)


def test_each_speaker_gets_the_mean_of_their_xvectors(week):
    casts("--speaker-xvectors=ark:local.ark")
    casts("--link", "--speaker-xvectors=ark:linked.ark")
    local, linked = load_table("local.ark"), load_table("linked.ark")
    assert (len(local), len(linked)) == (8, 5)
    expected = np.mean([week[f"friday-{index}"] for index in range(20, 40)], axis=0)
    for found in (local["friday-spk2"], linked["person2"]):
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_voices_are_extended_listed_and_removed_without_a_trace(week):
    pemb("enroll", "--rttm=monday.rttm", "team")
    assert Path("team").stat().st_mode & 0o777 == 0o600
    Path("team").chmod(0o640)
    pemb("enroll", "--rttm=ref.rttm", "team")
    assert "no voice named Z" in refusal("enroll", "--remove=A", "--remove=Z", "team")
    listed = pemb("enroll", "--remove=B", "--remove=E", "--list", "team").stdout
    assert listed == "A\t90.0\nC\t90.0\nD\t60.0\n"
    assert [path.stat().st_mode & 0o777 for path in Path().glob("*team*")] == [0o640]
    assert pembtools.enroll("team", remove=["A", "C", "D"]) == {}
    assert casts("--voices=team")["monday"] == "spk1 spk2 spk3"


def test_a_stranger_never_has_the_label_of_a_known_voice(week):
    Path("odd.rttm").write_text(format_rttm("monday", [Turn(30, 60, "spk1")]))
    pemb("enroll", "--rttm=odd.rttm", "team")
    assert casts("--voices=team") == {
        "monday": "spk4 spk1 spk3",
        "tuesday": "spk4 spk2 spk3",
        "friday": "spk3 spk2",
    }


def test_labels_that_are_no_names_are_not_taken_for_people(week):
    assert "--local-speakers" in refusal("enroll", "--rttm=first", "team")
    Path("half").write_text(Path("first").read_text().replace("spk3", "Cy"))
    assert "spk1, spk2: not enrolled" in pemb("enroll", "--rttm=half", "team").stderr
    pemb("enroll", "--rttm=first", "--local-speakers", "local")
    assert (list(pembtools.enroll("team")), len(pembtools.enroll("local"))) == (["Cy"], 8)


def test_jobs_that_enrol_at_once_lose_nothing(week):
    for name in "WXYZ":
        Path(name).write_text(format_rttm("monday", [Turn(0, 30, name)]))
    jobs = [subprocess.Popen(["pemb-enroll", "--quiet", "--rttm", name, "team"]) for name in "WXYZ"]
    assert [job.wait() for job in jobs] == [0] * 4
    assert list(pembtools.enroll("team")) == list("WXYZ")


def test_another_back_end_and_other_files_are_refused_and_left_alone(week):
    pemb("enroll", "--rttm=monday.rttm", "team")
    before = Path("team").read_bytes(), Path("final.pemb").read_bytes()
    assert "of the kind 'model'" in refusal("enroll", "--rttm=ref.rttm", "final.pemb")
    pemb("init-model", "--plda=plda", "--dim=60", "other")
    assert "another back end" in refusal("enroll", "--rttm=ref.rttm", "--model=other", "team")
    assert (Path("team").read_bytes(), Path("final.pemb").read_bytes()) == before
    Path("team").write_bytes(before[0][:-9])
    assert "team: a damaged voices file" in refusal("resegment", "--start=first", "--voices=team")


def test_a_clip_names_its_speaker_in_other_audio_and_only_under_its_extractor(two_voices, campplus):
    (ann, bob), half = two_voices, 160_000
    soundfile.write("ann.wav", ann[:half], 16_000)
    soundfile.write("talk.wav", np.r_[bob[half:], ann[half:]], 16_000)
    net = "--extractor", campplus
    pemb("enroll", *net, "--name", " Ann  Lee", "team", "ann.wav")
    turns = turns_in(pemb("diarize", *net, "--voices=team", "talk.wav").stdout)
    assert {(turn.speaker, turn.end < 10.8) for turn in turns} == {
        ("spk1", True),
        ("Ann_Lee", False),
    }
    assert pembtools.diarize("talk.wav", extractor=campplus, voices="team")[-1].speaker == "Ann Lee"
    assert "another extractor (campplus.onnx)" in refusal("diarize", "--voices=team", "talk.wav")
    with pytest.raises(InputError, match="another extractor"):
        pembtools.enroll("team", "ann.wav", name="Ann")


def test_turns_enrol_and_channels_are_named(two_voices, campplus):
    (ann, bob), half = two_voices, 160_000
    turns = [Turn(0, 10, "Ann"), Turn(10, 20, "Bob")]
    known = pembtools.enroll(
        "team", np.r_[ann[:half], bob[:half]], 16_000, turns=turns, extractor=campplus
    )
    assert known == {"Ann": 10, "Bob": 10}
    call = np.zeros((2 * half, 2), np.float32)
    call[:half, 0], call[half:, 1] = bob[half:], ann[half:]
    found = pembtools.diarize(call, 16_000, channels="speakers", extractor=campplus, voices="team")
    assert (found[0].speaker, found[-1].speaker) == ("Bob", "Ann")


def test_the_built_in_model_links_files_from_the_command_and_from_python(two_voices):
    (ann, bob), half = two_voices, 160_000
    for name, samples in {"a": ann[:half], "b": bob, "c": ann[half:], "d": 0 * ann}.items():
        soundfile.write(f"{name}.wav", samples, 16_000)
    files = sorted(Path().glob("*.wav"))
    Path("out").write_text(pemb("diarize", "--link", "--name-threshold=0.5", *files).stdout)
    for found in (read_rttm("out"), pembtools.link(files, name_threshold=0.5)):
        people = [{turn.speaker for turn in found[name]} for name in "abc"]
        assert people == [{"person1"}, {"person2"}, {"person1"}]
    assert "holds no speech" in refusal("enroll", "--name=Nobody", "team", "d.wav")
    assert not Path("team").exists()
