"""The headings under which a long --help lists its options, everyday ones first."""

import click

_LONG = 20  # options

_SECTIONS = {
    "Everyday": "best asr language translate vocabulary latency num-speakers min-speakers "
    "max-speakers channels together confidence json",
    "Corrections": "known doubts",
    "Names and words": "voices link name-threshold transcript format line-width max-lines",
    "Input": "raw rate id dir segments start speech segmentation channel track reco2num-spk wpe",
    "Turns": "exclusive min-pause min-turn overlap overlap-posterior",
    "More output": "out report rttm final rttm-channel speaker-xvectors posteriors keep",
    "Server": "host port api-key allow-anyone allow-origin no-browser",
    "Limits": "workers queue max-streams max-upload max-duration max-idle max-decoding",
    "Models": "extractor segmenter model device window period",
    "Clustering": "acoustic-weight speaker-weight turn-seconds merge-cosine",
    "Extractors from Kaldi and ONNX": "feature-config kaldi-edges pooling-node onnx-family",
    "Any command": "config no-commands quiet version help",
}


def in_sections(options: list[click.Option]) -> dict[str, list[click.Option]]:
    """A short list stays as it is, and so does one with options that have no heading."""
    by_name = {max(option.opts, key=len)[2:]: option for option in options}
    sections = {
        title: [by_name.pop(name) for name in names.split() if name in by_name]
        for title, names in _SECTIONS.items()
    }
    if len(options) < _LONG or by_name:
        return {"Options": options}
    return {title: own for title, own in sections.items() if own}
