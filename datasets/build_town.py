"""Build siting/town.gpkg: a made-up town on a river, as a planner's GIS would hold it. It needs geopandas.

python datasets/build_town.py
"""

from itertools import groupby
from pathlib import Path

import geopandas
import numpy as np
import shapely

CRS, MIDDLE = "EPSG:25832", np.array([600_000, 5_800_000])
BLOCK, COLUMNS, ROWS = 350, 37, 27  # metres between streets, and their numbers
HALF_WIDTH, HALF_HEIGHT = 6_000, 4_300
MAIN_EVERY = 9  # only these streets have bridges
N_TRACTS, N_SITES = 180, 40


def bank(xy: np.ndarray) -> np.ndarray:
    """Say which places lie east of the river."""
    return xy[..., 0] > 600 + 0.25 * xy[..., 1] + 500 * np.sin(xy[..., 1] / 1300)


def remoteness(xy: np.ndarray) -> np.ndarray:
    """0 in the middle of the town, and 1 at its edge."""
    return np.hypot(xy[..., 0] / HALF_WIDTH, xy[..., 1] / HALF_HEIGHT)


def streets(random: np.random.Generator) -> list[dict[str, object]]:
    """A street is one line through all its crossings, as in OpenStreetMap."""
    grid = (
        np.stack(np.meshgrid(np.arange(COLUMNS) - COLUMNS // 2, np.arange(ROWS) - ROWS // 2), axis=-1) * BLOCK
    )
    grid = (grid + 260 * np.sin(grid[..., ::-1] / 1500) + random.normal(0, 35, grid.shape)).round()
    found = []
    for lines, middle in ((grid, ROWS // 2), (grid.swapaxes(0, 1), COLUMNS // 2)):
        for number, line in enumerate(lines):
            is_main = (number - middle) % MAIN_EVERY == 0
            is_built = np.maximum(remoteness(line[1:]), remoteness(line[:-1])) < 1
            if not is_main:
                is_built &= (bank(line[1:]) == bank(line[:-1])) & (random.random(len(is_built)) > 0.07)
            # Beside the two high streets, traffic goes one way.
            oneway = {-1: "yes", 1: "-1"}.get(number - middle, "no")
            for is_street, run in groupby(range(len(is_built)), is_built.__getitem__):
                if is_street:
                    blocks = list(run)
                    shape = shapely.LineString(line[blocks[0] : blocks[-1] + 2] + MIDDLE)
                    found.append({"oneway": oneway, "maxspeed": 50 if is_main else None, "geometry": shape})
    return found


def scattered(random: np.random.Generator, count: int) -> np.ndarray:
    """Return places that are denser in the middle of the town."""
    angles, shares = random.uniform(0, 2 * np.pi, count), 0.93 * random.random(count) ** 0.65
    return (
        np.column_stack([np.cos(angles), np.sin(angles)]) * shares[:, None] * [HALF_WIDTH, HALF_HEIGHT]
    ).round()


def main() -> None:
    random, path = np.random.default_rng(1), Path(__file__).with_name("siting") / "town.gpkg"
    roads, seeds = streets(random), scattered(random, N_TRACTS)
    outline = shapely.affinity.scale(shapely.Point(MIDDLE).buffer(1, quad_segs=8), HALF_WIDTH, HALF_HEIGHT)
    cells = shapely.voronoi_polygons(shapely.MultiPoint(seeds + MIDDLE), extend_to=outline, ordered=True)
    tracts = {
        "tract": [f"T{number:03}" for number in range(N_TRACTS)],
        "population": (random.uniform(500, 1500, N_TRACTS) * (1.2 - remoteness(seeds))).astype(int),
        "geometry": shapely.set_precision(shapely.intersection(shapely.get_parts(cells), outline), 1),
    }
    sites = {
        "site": [f"S{number:02}" for number in range(N_SITES)],
        "geometry": shapely.points(scattered(random, N_SITES) + MIDDLE),
    }
    clinics = {
        "name": ["Market", "West End"],
        "geometry": shapely.points(np.add([[-200, 150], [-3100, -900]], MIDDLE)),
    }
    path.unlink(missing_ok=True)
    for name, columns in {"tracts": tracts, "roads": roads, "sites": sites, "clinics": clinics}.items():
        layer = geopandas.GeoDataFrame(columns, crs=CRS)
        layer = layer.to_crs("EPSG:4326") if name == "clinics" else layer
        layer.to_file(path, layer=name, SPATIAL_INDEX="NO")


if __name__ == "__main__":
    main()
