"""MNIST-style IDX files as image files, for the image benchmarks."""

import gzip
from pathlib import Path

import numpy as np
import pyarrow as pa
from PIL import Image


def read_idx(folder: Path, split: str) -> tuple[np.ndarray, np.ndarray]:
    """The images and labels of `train` or `t10k`."""
    images = np.frombuffer(gzip.decompress((folder / f"{split}-images-idx3-ubyte.gz").read_bytes()), "u1", offset=16)
    labels = np.frombuffer(gzip.decompress((folder / f"{split}-labels-idx1-ubyte.gz").read_bytes()), "u1", offset=8)
    return images.reshape(-1, 28, 28), labels


def write_images(root: Path, name: str, images: np.ndarray, labels: np.ndarray) -> pa.Table:
    """Save the images under root/name, and give a table of their paths and labels."""
    (root / name).mkdir()
    paths = [f"{name}/{index}.png" for index in range(len(images))]
    for path, image in zip(paths, images, strict=True):
        Image.fromarray(image).save(root / path)
    return pa.table({"image": paths, "label": labels.astype(str)})
