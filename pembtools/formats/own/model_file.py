"""The model file, `final.pemb`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.backend.model import ExtractorMark, Model
from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.backend.plda.preprocessing import Step
from pembtools.backend.plda.two_covariance import Plda
from pembtools.backend.precisions.net import PrecisionNet
from pembtools.base.arrays import Array
from pembtools.formats.own.stored_settings import read_settings
from pembtools.formats.own.tensor_file import (
    open_tensor_file,
    under_prefix,
    with_prefix,
    write_tensor_file,
)


def load_model(path: str | Path) -> Model:
    """Read a model that `pemb-init-model`, `pemb-train-octets` or `pemb-tune` wrote."""
    with open_tensor_file(Path(path), "model") as stored:
        return model_from(*stored)


def save_model(path: Path, model: Model) -> None:
    write_tensor_file(path, "model", *as_stored(model))


def model_from(arrays: dict[str, Array], description: dict[str, Any]) -> Model:
    net, prior, settings = description["net"], description["prior"], description["settings"]
    made_for, spherical = description.get("extractor"), description.get("spherical", False)
    return Model(
        preprocessing=tuple(
            Step(**step, **under_prefix(f"preprocessing.{index}", arrays))
            for index, step in enumerate(description["preprocessing"])
        ),
        plda=Plda(**under_prefix("plda", arrays)),
        mean=arrays["mean"],
        transform=arrays["transform"],
        within=arrays["within"],
        net=net and PrecisionNet(**net, **under_prefix("net", arrays)),
        prior=prior and ChineseRestaurant(**prior),
        trained_on=frozenset(arrays["trained_on"].tolist()),
        settings=read_settings(settings, description["version"], spherical),
        spherical=spherical,
        by_norm=description.get("by_norm", False),
        recipe=description.get("recipe"),
        extractor=made_for and ExtractorMark(**made_for, **under_prefix("extractor", arrays)),
    )


def as_stored(model: Model) -> tuple[dict[str, Array], dict[str, Any]]:
    arrays = {"mean": model.mean, "transform": model.transform, "within": model.within}
    arrays["trained_on"] = np.array(sorted(model.trained_on), np.int64)

    def store(prefix: str, part: Any) -> dict[str, Any]:
        """Put a part's arrays with the others, and return its other fields."""
        values = {field.name: getattr(part, field.name) for field in fields(part)}
        own: dict[str, Array] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
        arrays.update(with_prefix(prefix, own))
        return {name: value for name, value in values.items() if name not in own}

    store("plda", model.plda)
    description = {
        "preprocessing": [
            store(f"preprocessing.{i}", s) for i, s in enumerate(model.preprocessing)
        ],
        "net": model.net and store("net", model.net),
        "prior": model.prior and asdict(model.prior),
        "settings": asdict(model.settings),
        "spherical": model.spherical,
        "by_norm": model.by_norm,
        "recipe": model.recipe,
        "extractor": model.extractor and store("extractor", model.extractor),
    }
    return arrays, description
