"""Reading maps: a ROS map's YAML file and image, or a MovingAI `.map` file."""

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcs_ros.arrays import Array, Mask
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.document import parse_document
from dcs_ros.files.text import FilePath, naming, read_text
from dcs_ros.files.values import Section, choice, flag, number, positive, shown, vector
from dcs_ros.geometry.occupancy import MOST_CELLS, OccupancyMap, check_size

if TYPE_CHECKING:
    from PIL.Image import Image

_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG")
_IMAGE_SUFFIXES = (".pgm", ".pbm", ".ppm", ".png", ".bmp", ".jpg", ".jpeg")
_SAVED_UNKNOWN = 205 / 255
_SAVED_FREE_THRESH = 0.25
_PASSABLE, _IMPASSABLE = ".GS", "@OTW"
_MAP_LINE = re.compile(r"^[ \t]*map[ \t]*$", re.MULTILINE | re.IGNORECASE)


def read_map(path: FilePath) -> OccupancyMap:
    """Errors name the file at fault."""
    file = Path(os.path.expanduser(path))
    with naming(path):
        if file.suffix.lower() in _IMAGE_SUFFIXES:
            raise InputError("is an image; name the map's YAML file, which gives its resolution and origin")
        text = read_text(file, limits.FILE_BYTES + MOST_CELLS)
        if file.suffix.lower() == ".map" or re.match(r"\s*type\s+octile", text):
            return _moving_ai(text)
        return _ros_map(Section(parse_document(text)), file.parent)


def _ros_map(keys: Section, folder: Path) -> OccupancyMap:
    image = folder / os.path.expanduser(keys.need("image", file_name))
    resolution = keys.need("resolution", positive)
    x, y, yaw = keys.need("origin", vector, 3).tolist()
    mode = keys.get("mode", "trinary", choice, ("trinary", "scale", "raw"))
    negate = keys.get("negate", False, flag)
    free_thresh, occupied_thresh = keys.get("free_thresh", 0.196, _share), keys.get("occupied_thresh", 0.65, _share)
    with naming(f"image {image}"):
        shades, shade_of, opaque = _read_image(image)
        occupancy = shades if negate else 1 - shades
        if mode == "raw":  # the value is a percentage, and one above 100 is unknown
            occupancy = np.round(255 * shades) / 100
        free = (occupancy < free_thresh) & (occupancy <= occupied_thresh)
        if mode == "trinary" and not negate and free_thresh == _SAVED_FREE_THRESH:
            # map_saver writes this threshold beside its grey for unknown cells, which would thereby count as free.
            free &= np.abs(shades - _SAVED_UNKNOWN) > 1e-6
        return OccupancyMap(~(free[shade_of] & opaque)[::-1], resolution, (x, y, yaw))


def file_name(value: Any) -> str:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"must be a file's name, not {shown(value)}")
    return value.strip()


def _share(value: Any) -> float:
    if not 0 <= (share := number(value)) <= 1:
        raise InputError(f"must be from 0 to 1, not {share:g}")
    return share


def _read_image(path: Path) -> tuple[Array, Any, Mask | bool]:
    """The possible shades from 0 to 1, each pixel's index among them [rows, columns], and whether it is opaque."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_IMAGE_FORMATS) as image:
                check_size(*image.size)
                return _shades(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"is over the limit of {MOST_CELLS:,} cells") from None
    except Image.UnidentifiedImageError:
        raise InputError("is not a PGM, PNG, BMP or JPEG image, or is cut off in its header") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        reason = getattr(error, "strerror", None)
        raise InputError(f"cannot be read: {reason}" if reason else f"is cut off or damaged ({error})") from None


def _shades(image: "Image") -> tuple[Array, Any, Mask | bool]:
    if image.mode == "F":
        raise InputError("has floating-point pixels; save it with 8 or 16 bits")
    if image.mode.startswith("I"):  # 16 bits
        values = np.asarray(image).astype(np.uint16)
        return np.arange(65536) / 65535, values, values != image.info.get("transparency", -1)
    if image.mode in ("L", "1") and "transparency" not in image.info:
        return np.arange(256) / 255, np.array(image.convert("L")), True
    pixels = np.asarray(image.convert("RGBA"))
    return np.arange(766) / 765, pixels[..., :3].sum(axis=2, dtype=np.uint16), pixels[..., 3] == 255


def _moving_ai(text: str) -> OccupancyMap:
    """Its first line of cells lies at the top, so that it looks as the file does."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not (begin := _MAP_LINE.search(text)):
        raise InputError("is no MovingAI map, which has the lines 'type', 'height', 'width' and 'map', then its cells")
    sizes = []
    for key in ("width", "height"):
        if not (found := re.search(rf"^\s*{key}[ \t]+([0-9]{{1,12}})\s*$", text[: begin.start()], re.M | re.I)):
            raise InputError(f"needs a line '{key}' with a whole number, before the line 'map'")
        sizes.append(int(found[1]))
    width, height = sizes
    check_size(width, height)
    lines = text[begin.end() :].split()
    if len(lines) != height:
        raise InputError(f"has {len(lines)} rows of cells, but its height is {height}")
    for row, line in enumerate(lines, 1):
        if len(line) != width:
            raise InputError(f"row {row} has {len(line)} cells, but its width is {width}")
        if strange := set(line) - set(_PASSABLE + _IMPASSABLE):
            raise InputError(f"row {row} has the cell {min(strange)!r}; expected one of {_PASSABLE}{_IMPASSABLE}")
    cells = np.frombuffer("".join(reversed(lines)).encode(), np.uint8).reshape(height, width)
    return OccupancyMap(np.isin(cells, list(_IMPASSABLE.encode())), 1.0)
