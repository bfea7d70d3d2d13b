"""pemb-ahc and pemb-resegment over all 64 DIHARD III recordings, beside the AHC peer."""

from ahc_speed import PEER
from common import fastest, print_table, run
from corpora import xvector_set


def main() -> None:
    folder = xvector_set("dihard3")
    run("pemb-ahc", out=folder / "ahc.rttm", cwd=folder)
    commands = {
        "peer": ["python3", PEER],
        "`pemb-ahc`": ["pemb-ahc"],
        "`pemb-resegment`": ["pemb-resegment", "--start", "ahc.rttm"],
    }
    costs = fastest(list(commands.values()), 2, folder)
    print_table(
        ["Command", "seconds", "ratio to the peer", "MB"],
        (
            [name, cost.seconds, cost.seconds / costs[0].seconds, f"{cost.megabytes:.0f}"]
            for name, cost in zip(commands, costs, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
