"""Maps for tests and benchmarks."""

import numpy as np
import yaml
from PIL import Image

from dcs_ros.geometry.occupancy import OccupancyMap


def ragged(blocked, random, depth=2):
    """With bumps of up to `depth` cells on every wall, as a laser scanner leaves them."""
    for _ in range(depth):
        padded = np.pad(blocked, 1)
        beside = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
        blocked = blocked | (beside & (random.random(blocked.shape) < 0.4))
    return blocked


def random_map(random):
    """Ragged blocks, a slanting wall and specks, at any origin."""
    rows, columns = random.integers(1, 70, 2)
    blocked = random.random((rows, columns)) < random.choice([0.0, 0.01])
    for row, column, height, width in random.integers(0, [rows, columns, 30, 30], (random.integers(1, 5), 4)):
        blocked[row : row + height + 1, column : column + width + 1] = True
    y, x = np.indices(blocked.shape)
    blocked |= np.abs(y - random.uniform(-2, 2) * x - random.uniform(0, rows)) < 2
    origin = (*random.uniform(-5, 5, 2), random.choice([0.0, random.uniform(-4, 4)]))
    return OccupancyMap(ragged(blocked, random, random.integers(4)), random.choice([0.02, 0.05, 0.1, 1.0]), origin)


def write_map(folder, pixels, image="site.pgm", **keys):
    """The YAML file of a ROS map with these pixels, whose first row is at the top."""
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(folder / image)
    usual = {"resolution": 0.05, "origin": [0.0, 0.0, 0.0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "site.yaml").write_text(yaml.safe_dump({"image": image, **usual, **keys}))
    return folder / "site.yaml"


def pixels_of(blocked):
    return np.where(blocked[::-1], 0, 254).astype(np.uint8)
