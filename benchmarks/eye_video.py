"""The pupil's area in real infrared frames against their masks, and the blinks in real videos.

python benchmarks/eye_video.py FRAMES [VIDEO...]

FRAMES is a folder of PERSON_*.png, each with its mask beside it as PERSON_*m.png.
"""

from __future__ import annotations

import sys
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from autonomic_analysis.measures.pupil import clean_pupil
from autonomic_analysis.readers import read_recording
from autonomic_analysis.readers.pupil_area import find_pupil


def compare_with_masks(folder: Path) -> None:
    """Print how the areas compare with the masks', by person and for all."""
    rows = []
    for path in sorted(folder.glob("*[!m].png")):
        mask = np.asarray(cv2.imread(str(path.with_stem(f"{path.stem}m")), 0)) > 127
        pupil = find_pupil(np.asarray(cv2.imread(str(path), 0)))
        rows.append((path.stem.split("_")[0], pupil.area / mask.sum() if pupil else np.nan))
    table = pd.DataFrame(rows, columns=["person", "ratio"])
    for part in (table, table.assign(person="all")):
        summary = part.groupby("person")["ratio"].agg(
            frames="size",
            measured="count",
            within_10_percent=lambda ratios: ((ratios - 1).abs() <= 0.1).sum(),
            median="median",
            largest="max",
        )
        print(summary.round(2))


if __name__ == "__main__":
    compare_with_masks(Path(sys.argv[1]))
    for name in sys.argv[2:]:
        recording = read_recording(Path(name))
        print(*recording.notes, f"Blinks: {len(clean_pupil(recording).blinks)}")
