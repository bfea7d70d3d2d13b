"""The nets of a server, whose default is --best."""

import logging
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from pembtools.errors import DownloadError
from pembtools.extractors.loading import BUILTIN_FOLDERS, extractor_for
from pembtools.formats.own.model_file import load_model
from pembtools.pipeline.engine import Engine
from pembtools.pipeline.models import NetChoice

log = logging.getLogger(__name__)


@dataclass
class Nets:
    """They load when a recording first needs them, so a review opens without any."""

    choice: NetChoice
    asr: str
    may_fall_back: bool = False  # to the built-in model, if those of --best cannot be fetched
    _engine: Engine | None = None
    _fell_back: DownloadError | None = None

    @classmethod
    def of(cls, choice: NetChoice, asr: str, best_is_default: bool) -> "Nets":
        """A default gives way, also to a model that was made for the built-in extractor."""
        if best_is_default and choice.backend and not choice.extractor:
            is_built_in = extractor_for(None, load_model(choice.backend)) in BUILTIN_FOLDERS
            choice = choice._replace(best=not is_built_in)
        return cls(choice, asr, may_fall_back=best_is_default)

    @property
    def has_recogniser(self) -> bool:
        return find_spec("faster_whisper") is not None

    def engine(self, voices: Path | None = None, name_threshold: float | None = None) -> Engine:
        """The first call's arguments hold."""
        if self._engine is None:
            try:
                self._engine = Engine(self.choice, self.asr, voices, name_threshold)
            except DownloadError as error:
                if not self.may_fall_back:
                    raise
                built_in = self.choice._replace(best=False)
                self._engine = Engine(built_in, self.asr, voices, name_threshold)
                self._fell_back = error
        if self._fell_back:
            log.warning(
                "the built-in model stands in, and confuses speakers more often.\n%s",
                self._fell_back,
            )
        return self._engine
