import socket
from pathlib import Path

import numpy as np
from helpers import ROOT, make_work_dir, shell
from trainers import gradients

from pembtools.extractors.tdnn.net import load_tdnn
from pembtools.formats.own.model_file import load_model


def torchrun(line):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    done = shell(f"torchrun --nproc-per-node 2 --master-addr 127.0.0.1 --master-port {port} {line}")
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_two_processes_give_the_gradients_of_one():
    make_work_dir(Path(), psi=0.5, noise=1.0)
    torchrun(ROOT / "tests" / "trainers.py")
    alone, _ = gradients()
    for rank in (0, 1):
        shared = np.load(f"gradients{rank}.npz")
        assert set(shared) == set(alone)
        for name, gradient in alone.items():
            error = np.linalg.norm(shared[name] - gradient.numpy())
            assert error < 1e-3 * float(gradient.norm()) + 1e-4, name


def test_octet_training_runs_under_torchrun(work):
    log = torchrun("--no-python pemb-train-octets --steps 4 --check-steps 2 --device cpu")
    assert log.count("wrote final.pemb") == 1
    assert load_model("final.pemb").has_trained_net


def test_xvector_training_runs_under_torchrun(speech):
    torchrun(
        "--no-python pemb-train-xvector --steps 2 --batch-size 4 --channels 8 --dim 5 "
        "--device cpu speech net"
    )
    assert load_tdnn(Path("net")).shape.dim == 5
