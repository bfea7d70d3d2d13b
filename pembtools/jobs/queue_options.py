"""The options of Kaldi's run.pl, queue.pl and slurm.pl, which its scripts pass to any $cmd."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pembtools.errors import InputError

_ARRAY = re.compile(r"\w+=[\d:]+")
_RULE = re.compile(r"(option|default) ([\w-]+)=(\S+)\s*(.*)")
_GRID_ENGINE_ONLY = ("-l", "-sync")


@dataclass
class QueueOptions:
    named: dict[str, str] = field(default_factory=dict)  # --NAME VALUE that pemb-run lacks
    short: list[str] = field(default_factory=list)  # for sbatch as they are
    config: Path | None = None  # in slurm.pl's format


def split_queue_options(
    args: Sequence[str], own: Mapping[str, bool]
) -> tuple[list[str], QueueOptions]:
    """The arguments in pemb-run's terms, and the others. `own`: which options are bare."""
    kept: list[str] = []
    rest, found, limits = list(args), QueueOptions(), []
    while rest and rest[0] != "--" and (rest[0].startswith("-") or _ARRAY.fullmatch(rest[0])):
        word = rest.pop(0)
        name, equals, value = word.partition("=") if word.startswith("--") else (word, "", "")
        name = name.replace("_", "-")
        if own.get(name) or not word.startswith("-") or word == "-h":
            kept += [word, *([rest.pop(0)] if rest[:1] in (["true"], ["false"]) else [])]
            continue
        if word == "-V":  # The environment is always passed on.
            continue
        values = [value] if equals else [rest.pop(0) for _ in rest[: 1 + (word == "-pe")]]
        if not rest and not equals and name not in own:
            raise InputError(f"{word} takes a value, and then LOG COMMAND... must follow")
        value = values[-1] if values else ""
        if name in ("-tc", "--max-jobs-run"):
            limits += [value] * bool(value)
        elif name == "-pe":
            kept.append(f"--num-threads={value}")
        elif name == "--config" and _is_queue_config(Path(value)):
            found.config = Path(value)
        elif name in own:
            kept.append(f"{name}={value}")
        elif name.startswith("--"):
            found.named[name[2:]] = value
        elif name not in _GRID_ENGINE_ONLY:
            found.short += [name, value]
    if limits:  # The smallest holds.
        kept.insert(0, f"--max-jobs-run={min(limits, key=lambda limit: (len(limit), limit))}")
    return kept + rest, found


def configured_arguments(
    config: Path, given: Mapping[str, str], known: Collection[str]
) -> list[str]:
    """What slurm.pl would hand to sbatch. An option that is not `known` needs a rule."""
    from pembtools.formats.text import read_lines

    arguments: list[str] = []
    values, rules = {name.replace("-", "_"): value for name, value in given.items()}, {}
    for line in read_lines(config):
        text = line.text.split("#")[0].strip()
        if text.startswith("command "):
            if Path(text.split()[1]).name != "sbatch":
                raise line.error("only a configuration for sbatch suits --backend slurm")
            arguments += shlex.split(text)[2:]
        elif (rule := _RULE.fullmatch(text)) is None:
            raise line.error("expected command, option NAME=VALUE or default NAME=VALUE")
        elif rule[1] == "default":
            values.setdefault(rule[2], rule[3])
        else:
            rules[rule[2], rule[3]] = rule[4]
    for name, value in values.items():
        if name == "max_jobs_run":  # slurm.pl handles it itself, and so do we.
            continue
        template = rules.get((name, value), rules.get((name, "*")))
        if template is None and name.replace("_", "-") not in known:
            raise InputError(f"{config}: has no rule for --{name} {value}")
        arguments += shlex.split((template or "").replace("$0", value))
    return arguments


def _is_queue_config(path: Path) -> bool:
    """Not one of --name=value lines. run.pl does not mind if it is missing, so nor do we."""
    from pembtools.formats.text import read_lines  # late, so that --help stays instant

    if not path.is_file():
        return bool(path.name)
    return any(not line.text.startswith("--") for line in read_lines(path))
