"""Build the tables in siting/ from the German rows of cities.csv.

python datasets/build_siting.py
"""

import csv
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

KM_PER_DEGREE = 111.2
LEAST_FOR_A_SITE = 100_000  # inhabitants
# Made up: the speed on a straight road between neighbours, and the longest trip that the table lists.
KM_PER_MINUTE, MOST_MINUTES = 1.2, 180


def write(path: Path, header: list[str], rows: list[list[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def region(longitude: float, latitude: float) -> str:
    """Cut the country into three bands, and each into two halves."""
    band = "north" if latitude >= 52.3 else "south" if latitude < 50 else "mid"
    return band + ("east" if longitude >= 10.5 else "west")


def main() -> None:
    folder = Path(__file__).with_name("siting")
    with folder.with_name("cities.csv").open(encoding="utf-8", newline="") as file:
        towns = [town for town in csv.DictReader(file) if town["country"] == "DE"]
    degrees = np.array([[town["longitude"], town["latitude"]] for town in towns], float)
    places = KM_PER_DEGREE * degrees * [np.cos(np.radians(degrees[:, 1].mean())), 1]
    starts, ends = Delaunay(places).vertex_neighbor_vertices
    origins = np.repeat(np.arange(len(towns)), np.diff(starts))
    lengths = np.linalg.norm(places[origins] - places[ends], axis=1) / KM_PER_MINUTE
    minutes = np.ceil(dijkstra(csr_matrix((lengths, ends, starts))))
    sites = [i for i, town in enumerate(towns) if int(town["population"]) >= LEAST_FOR_A_SITE]

    def table(rows: list[int], letter: str, last: str) -> list[list[object]]:
        return [
            [f"{letter}{i:03}", *(towns[i][name] for name in ("name", "latitude", "longitude", last))]
            for i in rows
        ]

    folder.mkdir(exist_ok=True)
    every, header = list(range(len(towns))), ["id", "name", "latitude", "longitude"]
    write(folder / "towns.csv", [*header, "population"], table(every, "T", "population"))
    listed = [[*site, region(*degrees[i])] for i, site in zip(sites, table(sites, "S", "cost"))]
    write(folder / "sites.csv", [*header, "cost", "region"], listed)
    trips = [
        [f"T{i:03}", f"S{j:03}", int(minutes[i, j])]
        for i in every
        for j in sites
        if minutes[i, j] <= MOST_MINUTES
    ]
    write(folder / "minutes.csv", ["town", "site", "minutes"], trips)


if __name__ == "__main__":
    main()
