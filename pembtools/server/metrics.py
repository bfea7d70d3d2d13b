"""What Prometheus is told."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from pembtools.server.load import Load

_BUCKETS = 0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 300, 1800


class Metrics:
    def __init__(self, load: Load) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        self.requests = Counter("pemb_requests", "Ended.", ["route", "status"], registry=own)
        self.seconds = Histogram(
            "pemb_request_seconds", "With the wait.", ["route"], registry=own, buckets=_BUCKETS
        )
        self.audio = Counter("pemb_audio_seconds", "Of files or streams.", ["kind"], registry=own)
        self.running = Gauge("pemb_files_running", "Files that a worker has.", registry=own)
        files = Gauge("pemb_files", "Files that upload, wait or run.", registry=own)
        files.set_function(lambda: load.files)
        Gauge("pemb_streams", "Open streams.", registry=own).set_function(lambda: load.streams)
