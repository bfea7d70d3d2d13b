from pathlib import Path

import pytest
from helpers import COMMANDS, pemb, refusal, shell, speaker_counts

import pembtools


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example_and_imports_nothing_heavy(name):
    done = shell(f"PYTHONPROFILEIMPORTTIME=1 pemb-{name} --help")
    assert f"pemb-{name}" in done.stdout.split("Example:")[1]
    assert "click" in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "speakers"),
    [
        (["--config=conf"], 2),
        (["--num_speakers", "4", "--config", "conf"], 4),
        (["--config=conf", "--num-speakers="], 3),
        (["--reco2num-spk=", "--threshold", "-5", "--exact", "ark:xvector.ark"], 3),
    ],
)
def test_kaldis_option_habits(work, arguments, speakers):
    Path("conf").write_text("# two people\n--num_speakers='2'  # always\n--quiet\n")
    assert speaker_counts(pemb("ahc", *arguments).stdout)["rec0"] == speakers


@pytest.mark.parametrize(
    ("words", "is_json"),
    [("--json", True), ("--json=true", True), ("--json=false", False), ("--json false", False)],
)
def test_booleans(work, words, is_json):
    assert pemb("score", *words.split(), "ref.rttm", "ref.rttm").stdout.startswith("{") == is_json


@pytest.mark.parametrize(
    ("line", "cause"),
    [("--colour=1", "no option --colour"), ("--scale=big", "'big'"), ("scale 1", "--name=value")],
)
def test_a_bad_config_line_is_named(work, line, cause):
    Path("conf").write_text(f"\n{line}\n")
    message = refusal("ahc", "--config=conf")
    assert "conf:2: " in message
    assert cause in message


def test_nan_is_no_threshold(work):
    assert "not a finite number" in pemb("ahc", "--threshold=nan", status=2).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ("ahc", "ark:touch hit |"),
        ("ahc", "scp:list"),
        ("ahc", "--labels=ark:| touch hit"),
        ("vad", "list"),
    ],
)
def test_commands_in_data_can_be_forbidden(work, arguments):
    Path("list").write_text("rec0-0000 touch hit |\n")
    assert "--no-commands" in refusal(*arguments, "--no-commands")
    assert not Path("hit").exists()


def test_every_public_name_resolves():
    assert [getattr(pembtools, name).__name__ for name in pembtools.__all__] == pembtools.__all__


@pytest.mark.parametrize("program", ["pemb", "python -m pembtools"])
def test_the_way_in_lists_every_command_and_runs_one(work, program):
    listed = {line.split()[0] for line in shell(program, check=True).stdout.splitlines() if line}
    assert listed >= set(COMMANDS)
    assert shell(f"{program} ahc --num_speakers 2").stdout == pemb("ahc", "--num-speakers=2").stdout
    assert shell(f"{program} run log echo -- --help && cat log").stdout.count("\n-- --help\n") == 1
    assert "No such command" in shell(f"{program} diarise").stderr


@pytest.mark.parametrize("name", ["diarize", "resegment"])
def test_a_long_help_has_everyday_options_first(name):
    text = pemb(name, "--help").stdout
    assert text.index("Everyday:") < text.index("  --num-speakers") < text.index("Models:")


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("pemb dia", "diarize"),
        ("pemb diarize --best --max-sp", "--max-speakers"),
        ("pemb-diarize --channels sp", "speakers"),
    ],
)
def test_bash_completes(line, offered):
    words = line.split()
    function = f"_{words[0].replace('-', '_')}_completion"
    done = shell(
        f'eval "$(pemb completion bash)"; COMP_WORDS=({line}); COMP_CWORD={len(words) - 1}; '
        f'{function} {words[0]}; echo "${{COMPREPLY[@]}}"'
    )
    assert done.stdout.split() == [offered]
