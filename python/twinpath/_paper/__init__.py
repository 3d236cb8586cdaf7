"""Reproduces the six figures of Tanaka and Yamada's paper."""

from __future__ import annotations

import json
from pathlib import Path

from tqdm.auto import tqdm

from twinpath._display.plotting import require_matplotlib
from twinpath._display.progress import is_watched
from twinpath._paper import experiments, figures


def reproduce(directory: Path, *, quick: bool, seed: int, threads: int | None) -> list[Path]:
    """Write each figure as a PNG, and its numbers as JSON. Return the files."""
    # Whatever can fail does so before the minutes of simulation.
    require_matplotlib()
    directory.mkdir(parents=True, exist_ok=True)
    sizes = experiments.QUICK if quick else experiments.FULL
    written = []
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=100, bar_format=layout, disable=not is_watched(), leave=False) as bar:
        lab = experiments.Lab(sizes, seed, threads, bar.update)
        for number, (measure, draw) in enumerate(
            zip(lab.experiments(), figures.DRAWINGS, strict=True), 1
        ):
            bar.set_description_str(f"figure {number}")
            data = {"format_version": 1, "figure": number, "seed": seed, **measure()}
            stem = directory / f"figure{number}"
            written += [stem.with_suffix(".png"), stem.with_suffix(".json")]
            written[-1].write_text(json.dumps(data, indent=1) + "\n")
            figures.save(draw, data, written[-2])
    return written
