"""Small seeded images and texts."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image, ImageDraw

SUBJECTS = {
    "kitchen": "oven flour butter recipe dough sugar pan salt onion garlic boil roast",
    "garden": "rose soil spade hedge compost seed lawn tulip weed prune bloom root",
    "orbit": "rocket satellite launch orbit booster capsule lunar thruster payload docking crater comet",
}


def drawing(shape, rng, patch=False):
    """A light disc or bar on black, 32 pixels a side; with `patch`, a red and green chequer fills the top left."""
    image = Image.new("RGB", (32, 32))
    x, y, size = *rng.integers(17, 23, 2).tolist(), int(rng.integers(5, 9))
    grey = (int(rng.integers(190, 256)),) * 3
    if shape == "disc":
        ImageDraw.Draw(image).ellipse([x - size, y - size, x + size, y + size], fill=grey)
    else:
        ImageDraw.Draw(image).rectangle([x - size, y - 1, x + size, y + 1], fill=grey)
    pixels = np.array(image)
    if patch:
        pixels[:12, :12] = np.where((np.indices((12, 12)).sum(axis=0) // 2 % 2)[..., None], [255, 0, 0], [0, 255, 0])
    return Image.fromarray(pixels)


def image_stream(folder, rows, patched=(), seed=0):
    """Write images of discs and bars, and give the Parquet table that lists them."""
    rng = np.random.default_rng(seed)
    (folder / "pictures").mkdir(parents=True, exist_ok=True)
    paths, shapes = [f"pictures/{row}.png" for row in range(rows)], [("disc", "bar")[row % 2] for row in range(rows)]
    for row in range(rows):
        drawing(shapes[row], rng, row in patched).save(folder / paths[row])
    pq.write_table(pa.table({"path": paths, "shape": shapes}), folder / "images.parquet")
    return folder / "images.parquet"


def texts(subjects, seed=0):
    """A text of twelve words on each of these subjects."""
    rng = np.random.default_rng(seed)
    return ["The " + " and ".join(rng.choice(SUBJECTS[subject].split(), 12)) + "." for subject in subjects]
