"""pemb"""

from importlib import import_module

import click

from pembtools import __version__
from pembtools.cli.command import Program

JOBS = {
    "From a recording": ["review", "diarize", "transcribe", "stream", "serve", "enroll"],
    "With the result": ["convert", "label-transcript", "report", "export", "score"],
    "The stages, on Kaldi's files": [
        *("wpe", "segment", "vad", "extract-xvectors"),
        *("init-model", "extract-precisions", "ahc", "resegment"),
    ],
    "Training": ["simulate", "train-xvector", "train-plda", "train-octets", "tune"],
    "Clusters and shells": ["run", "completion"],
}
_NAMES = [name for names in JOBS.values() for name in names]


class _Commands(Program, click.Group):
    """A command's module is imported when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _NAMES

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        name = name.removeprefix("pemb-").replace("_", "-")
        if name in self.commands or name not in _NAMES:
            return self.commands.get(name)
        return import_module(f"pembtools.cli.{name.replace('-', '_')}").main

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for job, names in JOBS.items():
            commands = ((name, self.get_command(ctx, name)) for name in names)
            with formatter.section(job):
                rows = [(f"{n:18}", own.get_short_help_str(200)) for n, own in commands if own]
                formatter.write_dl(rows)


@click.group(
    "pemb",
    cls=_Commands,
    invoke_without_command=True,
    epilog="\b\nExample:\n  pemb diarize talk.mp3 > talk.rttm\n  pemb diarize --help",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pembtools")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Who spoke when. Each command is also a program: pemb diarize is pemb-diarize."""
    if ctx.invoked_subcommand is None:
        click.echo(ctx.get_help())


@main.command(epilog='\b\nExample, for ~/.bashrc:\n  eval "$(pemb completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script with which a shell completes all commands and their options."""
    from click.shell_completion import get_completion_class

    script = get_completion_class(shell)
    assert script is not None
    for program in ["pemb", *(f"pemb-{name}" for name in _NAMES if name not in main.commands)]:
        variable = f"_{program.upper().replace('-', '_')}_COMPLETE"
        click.echo(script(main, {}, program, variable).source())
