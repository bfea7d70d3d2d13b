"""Pieces of one voice and the segmenter's votes, on segmentations that are written by hand."""

from itertools import pairwise
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import pemb, refusal, sliding, speaker_counts, talking, turns_in
from hypothesis import given
from hypothesis import strategies as st

from pembtools import Turn, format_rttm
from pembtools.backend.model import Model
from pembtools.clustering.by_the_book import passes
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.links import Links
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.formats.own.model_file import save_model
from pembtools.frontend.segmentation.local_speakers import Chunk, Segmentation
from pembtools.frontend.segmentation.pieces import Pieces
from pembtools.timeline import Windows

DIM = 192


def cut(segmentation, start, end):
    return [piece[:2] for piece in Pieces(segmentation)("u", start, end)]


def test_pieces_end_at_changes_overlap_and_long_pauses():
    turns = [
        (0, 1, "a"),
        (1.2, 1.7, "a"),
        (1.7, 4, "b"),
        (3.5, 5, "a"),
        (5.5, 8.5, "a"),
        (8.5, 8.6, "b"),
    ]
    pieces = cut(Segmentation.from_turns([Turn(*turn) for turn in turns]), 0, 8.6)
    assert pieces == [(0, 1.7), (1.7, 3.5), (4, 5), (5.5, 7), (7, 8.5)]


def test_a_long_stretch_is_cut_where_the_segmenter_doubts():
    activity = np.tile(np.float32([1, 0]), (300, 1))
    activity[120:123, 0] = 0.6
    (_, place), _ = cut(Segmentation([Chunk.of(0, activity)]), 0, 3)
    assert place == 1.2


def test_given_speech_in_which_nobody_is_heard_is_cut_evenly():
    pieces = list(Pieces(Segmentation.from_turns([Turn(0, 1, "a")]))("u", 4, 10))
    assert pieces[1] == (5.5, 7, "u-00000150-00000300") and len(pieces) == 4


@given(
    st.lists(st.tuples(st.integers(0, 250), st.integers(3, 90), st.sampled_from("abc")), min_size=1)
)
def test_pieces_are_short_and_disjoint_and_hold_one_voice(rows):
    turns = [Turn(40, 41, "a"), *(Turn(t / 10, (t + span) / 10, who) for t, span, who in rows)]
    pieces, grid = cut(Segmentation.from_turns(turns), 0, 41), talking(turns, 4100)
    assert all(before[1] <= after[0] for before, after in pairwise(pieces))
    for start, end in pieces:
        frames = sorted(own[round(100 * start) : round(100 * end)].sum() for own in grid.values())
        assert 0 < end - start < 1.801
        assert sum(frames[:-1]) <= 20  # A change is judged over 0.2 s.


def test_the_votes_equal_a_sum_over_chunks_and_pairs():
    rng, windows = np.random.default_rng(0), sliding(12, period=1.5, length=1)
    chunks = [Chunk.of(first, rng.random((1000, 2)) ** 4) for first in (0, 400, 800)]
    expected = np.zeros((2, 12, 12))
    for chunk in chunks:
        frames = np.r_[chunk.frames]
        inside = (100 * windows.start[:, None] <= frames) & (frames < 100 * windows.end[:, None])
        heard = (inside * chunk.say) @ chunk.alone / 100
        shares = heard / (heard.sum(axis=1, keepdims=True) + 0.5)
        for i, j in np.argwhere(~np.eye(12, dtype=bool)):
            pairs = np.outer(shares[i], shares[j]) * 1800 / 3000
            expected[:, i, j] += np.trace(pairs), pairs.sum() - np.trace(pairs)
    links, labels = Links.between(windows, Segmentation(chunks)), np.arange(12) % 4 - 1
    members, apart = labels[:, None] == np.arange(3), ~np.eye(3, dtype=bool)
    assert links.toward(labels) == pytest.approx(expected @ members, abs=1e-5)
    assert links.among(labels)[:, apart] == pytest.approx(
        (members.T @ expected @ members)[:, apart], abs=1e-5
    )


def xvectors_of(speakers, cosine=0.15, noise=0.6, seed=0):
    """Voices that have this cosine with each other."""
    rng = np.random.default_rng(seed)
    voices = np.sqrt(cosine) * rng.standard_normal(DIM)
    voices = voices + np.sqrt(1 - cosine) * rng.standard_normal((max(speakers) + 1, DIM))
    return voices[speakers] + np.sqrt(noise) * rng.standard_normal((len(speakers), DIM))


def turns_of(labels):
    return [Turn(2 * n, 2 * n + 2, str(label)) for n, label in enumerate(labels)]


def clusterer_of(xvectors, heard, count=ANY_COUNT, seconds=2):
    """Pieces, and the speakers that a segmenter hears in them."""
    end = np.cumsum(np.broadcast_to(seconds, len(heard)), dtype=float)
    pieces, model = (
        Windows("r", list(map(str, end)), end - seconds, end),
        Model.for_any_extractor(DIM),
    )
    local = Segmentation.from_turns(list(map(Turn, pieces.start, end, map(str, heard))))
    return Clusterer(
        Observations(model.embed(xvectors, pieces), pieces, local), model.settings, count
    )


def found(*arguments, **options):
    return clusterer_of(*arguments, **options).find_speakers().labels.tolist()


def test_blocks_find_the_same_speakers(monkeypatch):
    speakers = np.arange(300) // 4 % 5
    monkeypatch.setattr(passes, "BLOCK_PIECES", 70)
    assert found(xvectors_of(speakers), speakers) == speakers.tolist()
    assert max(found(xvectors_of(speakers), speakers, SpeakerCount(150))) == 149


@pytest.mark.parametrize("pieces", [30, 300, 1800])
def test_one_speaker_with_odd_sounds_is_not_split_in_a_minute_or_an_hour(pieces):
    """A piece in twenty is a laugh or an "okay". Each kind is more like itself than like her."""
    rng = np.random.default_rng(0)
    kind = np.where(np.arange(pieces) % 20 == 7, rng.integers(1, 3, pieces), 0)
    noise, seconds = rng.uniform(0.3, 1.5, (pieces, 1)), np.where(kind, 0.5, 2)
    assert found(xvectors_of(kind, 0.3, noise), 0 * kind, seconds=seconds) == [0] * pieces


def test_an_hour_of_one_speaker_who_repeats_a_minute_is_not_split():
    noise = np.random.default_rng(0).uniform(0.3, 1.5, (30, 1))
    minute = xvectors_of([0] * 30, noise=noise)
    assert max(found(np.tile(minute, (60, 1)), np.zeros(1800, int))) == 0


@pytest.mark.parametrize(("pieces", "own"), [(30, 1), (1800, 4)])
def test_someone_who_says_a_sentence_is_a_speaker(pieces, own):
    speakers = np.r_[[0] * 9, [1] * 8, [2] * own, np.arange(pieces - 18) // 6 % 2]
    assert found(xvectors_of(speakers), speakers) == speakers.tolist()


def test_twenty_people_in_a_lively_room_are_twenty():
    speakers = np.arange(300) // 3 % 20
    assert found(xvectors_of(speakers, cosine=0.55), speakers % 3) == speakers.tolist()


def test_a_change_that_the_segmenter_misses_is_caught():
    speakers = np.arange(16) // 4 % 2
    assert found(xvectors_of(speakers), 0 * speakers) == speakers.tolist()


def test_a_poor_start_is_mended_and_its_names_stay():
    speakers = np.arange(24) // 4 % 2
    start = np.where(np.arange(24) >= 20, 2, speakers)
    start[1], start[9] = 1, -1
    result = clusterer_of(xvectors_of(speakers), speakers).refine(start, "xyz")
    assert (result.names, result.labels.tolist()) == (["x", "y"], speakers.tolist())
    assert result.posteriors[np.arange(24), speakers].min() > 0.9


def write_folder(xvectors, windows):
    kaldiio.save_ark("xvector.ark", dict(zip(windows.keys, np.float32(xvectors), strict=True)))
    rows = zip(windows.keys, windows.start, windows.end, strict=True)
    Path("segments").write_text("".join(f"{key} r {start} {end}\n" for key, start, end in rows))
    save_model(Path("final.pemb"), Model.for_any_extractor(DIM))


def chain(heard, *options):
    Path("other.rttm").write_text(format_rttm("r", heard))
    first = pemb("ahc", "--segmentation=other.rttm", *options).stdout
    return pemb("resegment", "--segmentation=other.rttm", *options, stdin=first).stdout


@pytest.mark.parametrize(("period", "cosine"), [(2, 0.62), (0.5, 0.66)])
def test_the_votes_decide_between_voices_that_are_alike(period, cosine):
    windows = sliding(int(22 / period) + 1, period, 2)
    speakers = ((windows.start + 1) // 4 % 2).astype(int)
    write_folder(xvectors_of(speakers, cosine), windows)
    assert speaker_counts(chain(turns_of(np.arange(12) // 2 % 2))) == {"r": 2}
    assert speaker_counts(chain([Turn(0, 24, "a")])) == {"r": 1}


def test_someone_who_talks_only_over_another_is_a_speaker():
    write_folder(xvectors_of([0] * 5), sliding(5, 2, 2))
    heard = [Turn(0, 12, "a"), Turn(10, 12, "b")]
    assert [turn[:3] for turn in turns_in(chain(heard))] == [(0, 12, "spk1"), (10, 12, "spk2")]
    assert speaker_counts(chain(heard, "--max-speakers=1")) == {"r": 1}


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_speaker_count_holds(count):
    speakers = np.arange(18) // 3 % 3
    write_folder(xvectors_of(speakers), sliding(18, 2, 2))
    assert speaker_counts(chain(turns_of(speakers), "--num-speakers", count)) == {"r": count}


def test_a_lone_piece_is_labelled_and_one_of_no_precision_follows_the_votes():
    write_folder(xvectors_of([0]), sliding(1, 2, 2))
    assert speaker_counts(chain(turns_of([0]))) == {"r": 1}
    speakers = np.arange(12) // 3 % 2
    xvectors, pieces = xvectors_of(speakers), sliding(12, 2, 2)
    xvectors[4] = xvectors[0]
    write_folder(xvectors, pieces)
    precisions = np.full((12, DIM), 1e3, np.float32) * (np.arange(12) != 4)[:, None]
    kaldiio.save_ark("prec.ark", dict(zip(pieces.keys, precisions, strict=True)))
    turns = [turn[:3] for turn in turns_in(chain(turns_of(speakers)))]
    assert turns == [(6 * n, 6 * n + 6, f"spk{n % 2 + 1}") for n in range(4)]


def test_options_that_have_no_use_for_a_segmentation_are_refused():
    write_folder(xvectors_of([0]), sliding(1, 2, 2))
    for command, *options in (
        ("ahc", "--scale=1"),
        ("ahc", "--linkage=average"),
        ("extract-xvectors", "--period=0.5", ".", "out"),
    ):
        assert "does not go with" in refusal(command, "--segmentation=other.rttm", *options)
