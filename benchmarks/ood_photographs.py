"""Photographs of two classes that the reference lacks, through a run with default settings.

python benchmarks/ood_photographs.py --data DIR, where DIR holds cifar10_test.zip; or --images FOLDER for any other
folder of class folders, with --unseen A+B C+D.
"""

import argparse
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from sklearn.metrics import roc_auc_score

PAIRS = ("frog+ship", "airplane+deer", "automobile+dog", "bird+horse", "cat+truck")
"""Each class once. The constants were chosen on five other pairs, and on the first 400 images of each class."""
SCORES = {"Default": "ood_score", "S-OoD": "s_ood", "M-OoD": "m_ood"}


def write_stream(files: list[Path], unseen: list[str], options: argparse.Namespace, table: Path) -> np.ndarray:
    """The reference, quiet windows, and as many windows with a fifth unseen. Gives which monitored rows are unseen."""
    rng = np.random.default_rng(options.seed)
    labels = np.array([file.parent.name for file in files])
    known, new = (iter(rng.permutation(np.flatnonzero(np.isin(labels, unseen) == side))) for side in (False, True))
    fifth = np.arange(options.window) < options.window // 5
    kinds = [np.zeros(options.reference + options.windows * options.window, bool)]
    is_new = np.concatenate(kinds + [rng.permutation(fifth) for _ in range(options.windows)])
    rows = [next(new if side else known) for side in is_new]
    pq.write_table(pa.table({"image": [str(files[row]) for row in rows], "label": labels[rows]}), table)
    return is_new[options.reference :]


def measure(store: Store, is_new: np.ndarray, windows: int) -> list[float]:
    results = pa.concat_tables(store.results(window) for window in range(2 * windows))
    lines = store.summaries()
    quiet, mixed = lines[:windows], lines[windows:]
    return [
        *(roc_auc_score(is_new, results[name].to_numpy()) for name in SCORES.values()),
        quiet[0].accuracy,
        np.mean([line.accuracy for line in quiet]),
        np.mean([line.ood_share for line in quiet]),
        np.mean([line.alarm for line in quiet]),
        np.mean([line.alarm for line in mixed]),
        np.mean([any("new content" in reason for reason in line.reasons or ()) for line in mixed]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    given = parser.add_mutually_exclusive_group(required=True)
    given.add_argument("--data", type=Path)
    given.add_argument("--images", type=Path)
    parser.add_argument("--unseen", nargs="+", default=PAIRS)
    parser.add_argument("--skip", type=int, default=400, help="Leave out so many images of each class.")
    parser.add_argument("--reference", type=int, default=1_500)
    parser.add_argument("--window", type=int, default=300)
    parser.add_argument("--windows", type=int, default=4, help="Of each kind.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    titles = (*SCORES, "At first", "Accuracy", "Flagged", "False alarm", "Alarm", "New content")
    print(f"{'Unseen':<18}" + "".join(f"{title:>12}" for title in titles))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        if options.data:
            zipfile.ZipFile(options.data / "cifar10_test.zip").extractall(root / "images")
        folders = sorted(one for one in (options.images or root / "images").absolute().iterdir() if one.is_dir())
        files = [file for folder in folders for file in sorted(folder.iterdir())[options.skip if options.data else 0 :]]
        settings = {"image": "image", "label": "label", "reference": options.reference, "window": options.window}
        found = []
        for number, pair in enumerate(options.unseen):
            is_new = write_stream(files, pair.split("+"), options, root / "stream.parquet")
            run(root / "stream.parquet", root / f"store{number}", settings)
            found.append(measure(Store(root / f"store{number}"), is_new, options.windows))
            print(f"{pair:<18}" + "".join(f"{figure:12.3f}" for figure in found[-1]), flush=True)
        print(f"{'Mean':<18}" + "".join(f"{figure:12.3f}" for figure in np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
