"""Build daskcenter/report/outlines.npz, the coasts and borders of the report's maps.

    python datasets/build_outlines.py FOLDER

FOLDER holds Natural Earth's 1:50m shapefiles, in any subfolders, as conda-forge's cartopy_offlinedata does.
Natural Earth is in the public domain. This needs daskcenter, with the extra `geo`.
"""

import sys
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from daskcenter.report.outlines import PER_DEGREE

LAYERS = {"coasts": ["coastline", "lakes"], "borders": ["admin_0_boundary_lines_land"]}


def lines_of(path):
    shapes = shapely.get_parts(shapely.from_wkb(pyogrio.raw.read(path)[2]))
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.get_exterior_ring(shapes), shapes)
    return [shapely.get_coordinates(line) for line in shapely.simplify(shapes, 1 / PER_DEGREE)]


def main():
    arrays = {}
    for kind, names in LAYERS.items():
        lines = [
            line for name in names for line in lines_of(next(Path(sys.argv[1]).rglob(f"ne_50m_{name}.shp")))
        ]
        places = np.round(np.concatenate(lines)[:, ::-1] * PER_DEGREE)
        # Steps compress far better than places. They wrap around in 16 bits, and so do their sums.
        arrays[f"{kind}_steps"] = np.diff(places, axis=0, prepend=0).astype(np.int64).astype(np.int16).T
        arrays[f"{kind}_sizes"] = np.array([len(line) for line in lines], np.int32)
    np.savez_compressed(Path(__file__).parent.parent / "daskcenter/report/outlines.npz", **arrays)


if __name__ == "__main__":
    main()
