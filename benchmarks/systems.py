"""The paper's four systems and three settings, trained in one folder and tuned in another."""

from dataclasses import dataclass
from pathlib import Path

import torch
from common import capture, make

from pembtools.formats.own.stats_table import open_stats
from pembtools.formats.own.work_dir import WorkDir
from pembtools.training.labelled_windows import label_windows
from pembtools.training.octets.data import OctetData
from pembtools.training.octets.loss import OctetLoss
from pembtools.training.octets.trainable_model import TrainableModel
from pembtools.training.octets.trainer import cross_entropy

SYSTEMS = {
    "baseline": "Baseline AHC",
    "untrained": "By the book, untrained",
    "plda": "PLDA and transform trained",
    "all": "Precisions trained too",
}
SETTINGS = {
    "zero": "threshold 0",
    "threshold": "tuned threshold",
    "scale": "tuned scale",
    "default": "two passes",
    "chain": "two passes, tuned",
    "hmm": "+ HMM",
}


@dataclass(frozen=True)
class Systems:
    start: Path  # the untrained model
    train: Path
    dev: Path
    out: Path
    layout: str

    def model(self, system: str) -> Path:
        self.out.mkdir(parents=True, exist_ok=True)
        if system in ("baseline", "untrained"):
            return self.start
        model = self.out / f"{system}.pemb"
        options = "--train", system, "--stats-layout", self.layout, "--out", model
        return make(
            model, "pemb-train-octets", "--dir", self.train, "--model", self.start, *options
        )

    def tuned(self, system: str, fit: str) -> Path:
        model = self.out / f"{system}.{fit}.pemb"
        options = ["--model", self.model(system), "--fit", fit, "--out", model]
        return make(model, "pemb-tune", *options, *self.inputs(system, self.dev))

    def inputs(self, system: str, folder: Path) -> list[object]:
        """The arguments with which a system reads a folder."""
        if system != "all":
            return ["--dir", folder, *(["--linkage", "average"] if system == "baseline" else [])]
        work, precisions = WorkDir(folder), self.out / f"{folder.name}.prec.ark"
        stats = work.table("xvector" if self.layout == "raw" else "stats", None)
        options = "--dir", folder, "--model", self.model(system)
        make(precisions, "pemb-extract-precisions", *options, stats, f"ark:{precisions}")
        return ["--dir", folder, work.table("xvector", None), f"ark:{precisions}"]

    def rttm(self, system: str, setting: str, folder: Path) -> Path | None:
        """None where the paper's table has no entry."""
        if system == "baseline" and setting != "threshold":
            return None
        target, inputs = (
            self.out / f"{folder.name}.{system}.{setting}.rttm",
            self.inputs(system, folder),
        )
        if setting in ("zero", "default"):
            scale = ["--scale", 1] if setting == "zero" else []
            return capture(target, "pemb-ahc", "--model", self.model(system), *scale, *inputs)
        if setting != "hmm":
            return capture(target, "pemb-ahc", "--model", self.tuned(system, setting), *inputs)
        options = "--model", self.tuned(system, "chain"), "--confidence"
        start = self.rttm(system, "chain", folder)
        return capture(target, "pemb-resegment", "--start", start, *options, *inputs)

    def cross_entropy(self, system: str, folder: Path) -> float:
        """In nats per octet, on the same octets and under the same prior for every system."""
        work, cpu = WorkDir(folder, self.model(system)), torch.device("cpu")
        model, xvectors = work.model, work.xvectors(None)
        stats = open_stats(work, None, model.net.layout, xvectors) if model.net else None
        labelled = label_windows(work.recordings, work.reference(None))
        data = OctetData([], [], xvectors.__getitem__, stats.__getitem__ if stats else None)
        source = data.source(
            [own for own in labelled if len(own.windows) >= 8], model, 8, False, cpu
        )
        prior = WorkDir(folder, self.model("all")).model.prior
        assert prior is not None
        return cross_entropy(TrainableModel(model, bool(stats)), OctetLoss(8, prior), source, cpu)
