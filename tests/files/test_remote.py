"""Remote reads, against a web server on loopback that can fail and that counts what it sends."""

import gzip
import hashlib
import io
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import h5py
import numpy as np
import pandas as pd
import pytest
import zarr

from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError
from daskcenter.files.location import Location

POINTS = np.random.default_rng(0).normal(size=(300, 2))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.server.folder / self.path.lstrip("/")
        server.requests += 1
        fault = server.fault(server.requests)
        if isinstance(fault, int) or not path.is_file():
            return self.send_error(fault if isinstance(fault, int) else 404)
        content = body = path.read_bytes()
        wanted = server.has_ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        is_accepted = "gzip" in self.headers.get("Accept-Encoding", "")
        is_packed = self.command == "GET" and server.gzips and (is_accepted or server.gzips == "always")
        if is_packed:  # As nginx does, this ignores the range.
            body, wanted = gzip.compress(content), None
        if wanted:
            body = content[int(wanted[1]) : int(wanted[2]) + 1]
        self.send_response(206 if wanted else 200)
        if is_packed:
            self.send_header("Content-Encoding", "gzip")
        headers = {
            "Content-Length": len(body),
            "ETag": hashlib.sha256(content).hexdigest(),
            "Last-Modified": self.date_time_string(path.stat().st_mtime),
        }
        for name in headers.keys() - server.omitted:
            self.send_header(name, headers[name])
        self.end_headers()
        if self.command == "GET":
            server.sent += len(body)
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def web(tmp_path, monkeypatch):
    monkeypatch.setattr("daskcenter.files.retrying.WAITS", (0,) * 6)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(folder=tmp_path, requests=0, sent=0, has_ranges=True, omitted=set(), gzips=None)
        server.fault, server.url = lambda request: None, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def write(path):
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["X"] = POINTS
    else:
        {
            "a.npy": lambda: np.save(path, POINTS),
            "a.npz": lambda: np.savez(path, X=POINTS),
            "a.csv.gz": lambda: frame.to_csv(path, index=False),
            "a.parquet": lambda: frame.to_parquet(path),
            "ours.zarr": lambda: ingest(frame, path, chunk_rows=128),
            "theirs.zarr": lambda: zarr.create_array(path, data=POINTS, chunks=(128, 2)),
        }[path.name]()


def read(url, **reading):
    with open_dataset(url, Roles(), Reading(**reading)) as data:
        return np.concatenate([part.read().points for part in data.parts(128)])


FILES = ["a.npy", "a.npz", "a.h5", "a.csv.gz", "a.parquet"]


@pytest.mark.parametrize("fault", [503, "cut"])
@pytest.mark.parametrize("name", [*FILES, "ours.zarr", "theirs.zarr"])
def test_passing_faults_change_nothing(web, name, fault):
    write(web.folder / name)
    web.fault = lambda request: fault if request % 11 in (1, 2) else None
    np.testing.assert_array_equal(read(f"{web.url}/{name}"), POINTS)


@pytest.mark.parametrize("name", ["a.npy", "a.csv.gz", "ours.zarr"])
def test_a_lasting_fault_is_a_failure_and_an_absent_file_is_bad_input(web, cli, monkeypatch, name):
    waits = []
    monkeypatch.setattr("daskcenter.files.retrying.WAITS", (1, 4, 16))
    monkeypatch.setattr("daskcenter.files.retrying.sleep", waits.append)
    assert cli("info", f"{web.url}/{name}").code == 2 and not waits
    web.fault = lambda request: 503
    finished = cli("info", f"{web.url}/{name}")
    assert finished.code == 1 and "503" in finished.err
    assert len(waits) == 3 and waits == sorted(waits)


@pytest.mark.parametrize("omitted", [set(), {"Content-Length"}])
@pytest.mark.parametrize("name", FILES)
def test_a_server_without_range_requests(web, name, omitted):
    write(web.folder / name)
    web.has_ranges, web.omitted = False, omitted
    np.testing.assert_array_equal(read(f"{web.url}/{name}"), POINTS)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_zarr_group_needs_a_name_or_consolidated_metadata(web):
    zarr.open_group(path := web.folder / "g.zarr", mode="w").create_array("X", data=POINTS)
    np.testing.assert_array_equal(read(f"{web.url}/g.zarr", points_array="X"), POINTS)
    with pytest.raises(InputError, match="--points-array"):
        read(f"{web.url}/g.zarr")
    zarr.consolidate_metadata(path)
    np.testing.assert_array_equal(read(f"{web.url}/g.zarr"), POINTS)


@pytest.mark.parametrize("omitted", [set(), {"ETag"}, {"ETag", "Last-Modified"}])
def test_a_changed_page_changes_the_fingerprint(web, omitted):
    web.omitted, fingerprints = omitted, []
    for points in (POINTS, POINTS, -POINTS):
        np.save(web.folder / "a.npy", points)
        fingerprints.append(open_dataset(f"{web.url}/a.npy", Roles()).fingerprint)
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_an_old_page_without_a_tag_is_hashed_once(web):
    write(path := web.folder / "a.npy")
    os.utime(path, (10**9, 10**9))
    web.omitted, location = {"ETag"}, Location.of(f"{web.url}/a.npy")
    if "Last-Modified" not in location.filesystem()[0].info(location.url):
        pytest.skip("this fsspec does not report the time, so a page is hashed on every call")
    assert location.files() == location.files()
    assert web.sent == path.stat().st_size


def test_any_seeks_and_reads_give_what_a_local_file_gives(web):
    rng = np.random.default_rng(0)
    (web.folder / "a").write_bytes(content := rng.bytes(5000))
    with Location.of(f"{web.url}/a").open() as remote, io.BytesIO(content) as local:
        for _ in range(60):
            if rng.random() < 0.3:
                move = [(int(rng.integers(5200)), 0), (-int(rng.integers(99)), 2), (7, 1)][rng.integers(3)]
                assert remote.seek(*move) == local.seek(*move)
            count = int(rng.choice([-1, 0, 1, 30, 700]))
            assert remote.read(count) == local.read(count)


def test_small_steps_take_few_requests_and_fetch_little_in_vain(web):
    (web.folder / "a").write_bytes(bytes(2**20))
    with Location.of(f"{web.url}/a").open() as file:
        for _ in range(2000):
            file.read(100)
    assert web.requests < 60 and web.sent < 1.2 * 200_000


@pytest.mark.parametrize("name", FILES)
def test_ingest_fetches_a_file_once_and_leaves_no_copy(web, name):
    write(web.folder / name)
    store = web.folder / "stores/s.zarr"
    assert ingest(f"{web.url}/{name}", store, append=True).new_rows == len(POINTS)
    assert web.sent < 1.2 * (web.folder / name).stat().st_size
    np.testing.assert_array_equal(read(store), POINTS)
    for same in (web.folder / name, f"{web.url}/{name}"):
        assert ingest(same, store, append=True).skipped == [str(same)]
    assert os.listdir(store.parent) == ["s.zarr"]


@pytest.mark.parametrize("gzips", ["if accepted", "always"])
@pytest.mark.parametrize("name", ["a.npy", "a.csv"])
def test_a_server_that_compresses_its_replies(web, name, gzips):
    points = np.arange(6000.0).reshape(-1, 2) // 7
    np.save(web.folder / "a.npy", points)
    np.savetxt(web.folder / "a.csv", points, delimiter=",")
    web.gzips = gzips
    with open_dataset(f"{web.url}/{name}", Roles()) as data:
        np.testing.assert_array_equal(np.concatenate([p.read().points for p in data.parts(1500)]), points)


@pytest.mark.parametrize("name", ["a.npy", "a.csv.gz", "ours.zarr"])
def test_a_refusal_is_not_called_an_absence(web, cli, name):
    assert "no such file" in cli("info", f"{web.url}/{name}").err
    web.fault = lambda request: 403
    finished = cli("info", f"{web.url}/{name}")
    assert finished.code == 2 and "refuses access (403)" in finished.err
