"""URLs, tried against an S3 server on loopback, and the secrets in them."""

import os
import pickle
from types import SimpleNamespace
from unittest import mock

import h5py
import numpy as np
import pandas as pd
import pytest
import zarr

from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.location import Location, redact

SECRET = "dummy-secret"
POINTS = np.arange(1.0, 21).reshape(-1, 2)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://me:pw@host/a.csv?token=pw&x=1", "https://host/a.csv"),
        ("s3://key:p/w+@bucket/a.zarr", "s3://bucket/a.zarr"),
        ("ftp://me:p@w@host:21/a", "ftp://host:21/a"),
        ("simplecache::https://pw@host/a", "simplecache::https://host/a"),
        ("http://host:80/a@b.csv", "http://host:80/a@b.csv"),
        ("s3://bucket/part-?.csv", "s3://bucket/part-?.csv"),
        ("a@b?.csv", "a@b?.csv"),
    ],
)
def test_redact(url, shown):
    assert redact(url) == shown


def test_a_backend_that_repeats_a_secret_is_censored():
    location = Location.of("s3://bucket/a?signature=from-url", {"client_kwargs": {"token": SECRET}})
    with pytest.raises(InputError) as caught, location.reading():
        raise RuntimeError(f"{SECRET} and from-url are wrong")
    assert str(caught.value) == "Cannot read s3://bucket/a: *** and *** are wrong."
    assert SECRET not in repr(location) + repr(Reading(storage_options=location.options))


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """Serve a bucket that holds each format, and yield its storage options."""
    import s3fs
    from moto.server import ThreadedMotoServer

    folder = tmp_path_factory.mktemp("bucket")
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    frame.to_csv(folder / "t.csv.gz", index=False)
    (folder / "parts").mkdir()
    frame[:4].to_parquet(folder / "parts/1.parquet")
    frame[4:].to_parquet(folder / "parts/2.parquet")
    np.save(folder / "a.npy", POINTS)
    ingest(frame, folder / "ours.zarr", chunk_rows=4)
    zarr.open_group(folder / "theirs.zarr", mode="w").create_array("points", data=POINTS, chunks=(4, 2))
    with mock.patch.dict(os.environ, AWS_EC2_METADATA_DISABLED="true"):
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        try:
            endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
            options = {"key": "dummy-key", "secret": SECRET, "endpoint_url": endpoint}
            files = s3fs.S3FileSystem(**options)
            files.mkdir("bucket")
            files.put(f"{folder}/", "bucket/", recursive=True)
            yield options
        finally:
            server.stop()


@pytest.mark.parametrize(
    "name", ["t.csv.gz", "parts", "parts/*.parquet", "a.npy", "ours.zarr", "theirs.zarr"]
)
def test_every_format_on_s3(s3, name):
    with open_dataset(f"s3://bucket/{name}", Roles(), Reading(storage_options=s3)) as data:
        parts = pickle.loads(pickle.dumps(data.parts(4)))
        np.testing.assert_array_equal(np.concatenate([part.read().points for part in parts]), POINTS)
        assert data.notes == []
        assert data.fingerprint
        assert SECRET not in repr(parts)


def test_lost_objects_on_s3(load, s3):
    import s3fs

    files = s3fs.S3FileSystem(**s3)
    for name, chunk in (("ours", "c.1.0"), ("theirs", "c/1/0")):
        files.copy(f"bucket/{name}.zarr/", f"bucket/lost-{name}.zarr/", recursive=True)
        files.rm(f"bucket/lost-{name}.zarr/points/{chunk}")
    with pytest.raises(InputError, match=r"s3://bucket/lost-ours\.zarr/points/c\.1\.0 is missing"):
        load("s3://bucket/lost-ours.zarr", storage_options=s3)
    assert "1 of the 3 chunks" in load("s3://bucket/lost-theirs.zarr", storage_options=s3).notes[0]
    with pytest.raises(InputError, match="no such file"):
        load("s3://bucket/absent.zarr", storage_options=s3)


def test_credentials_reach_neither_the_output_nor_the_store(cli, s3, tmp_path):
    flags = [word for key, value in s3.items() for word in ("--storage-option", f"{key}={value}")]
    plain = f"{s3['endpoint_url'].replace('://', f'://me:{SECRET}@')}/bucket/absent.csv?token={SECRET}"
    runs = [
        cli("ingest", "s3://bucket/t.csv.gz", tmp_path / "s.zarr", *flags),
        cli("info", tmp_path / "s.zarr", "--json"),
        cli("info", "s3://bucket/absent.csv", *flags),
        cli("info", plain),
    ]
    assert [run.code for run in runs] == [0, 0, 2, 2]
    assert "s3://bucket/t.csv.gz" in runs[1].out
    assert SECRET not in repr(runs) + (tmp_path / "s.zarr/zarr.json").read_text()


@pytest.fixture
def responses(monkeypatch):
    """Watch the mock's answers to requests for objects. `faults` are sent first, in their place."""
    from moto.server import DomainDispatcherApplication

    serve, watch = DomainDispatcherApplication.__call__, SimpleNamespace(bytes=0, faults=0)

    def watched(self, environ, start_response):
        if environ["REQUEST_METHOD"] != "GET" or environ["QUERY_STRING"]:
            return serve(self, environ, start_response)
        if watch.faults:
            watch.faults -= 1
            start_response("503 Service Unavailable", [])
            return [b"<Error><Code>ServiceUnavailable</Code><Message>Not now</Message></Error>"]
        body = b"".join(serve(self, environ, start_response))
        watch.bytes += len(body)
        return [body]

    monkeypatch.setattr(DomainDispatcherApplication, "__call__", watched)
    return watch


@pytest.mark.parametrize(
    "name", ["a.npy", "a.npz", "a.h5", "a.parquet", "a.csv", "a.csv.gz", "ours", "theirs"]
)
def test_a_pass_fetches_little_more_than_the_input(load, s3, responses, tmp_path, name):
    import s3fs

    points = np.random.default_rng(0).normal(size=(40_000, 4)).round(6)
    frame, path = pd.DataFrame(points, columns=list("abcd")), tmp_path / name
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file["X"] = points
    else:
        {
            "a.npy": lambda: np.save(path, points),
            "a.npz": lambda: np.savez(path, points),
            "a.parquet": lambda: frame.to_parquet(path, row_group_size=10_000),
            "ours": lambda: ingest(frame, path, chunk_rows=10_000),
            "theirs": lambda: zarr.create_array(path, data=points, chunks=(10_000, 4)),
        }.get(name, lambda: frame.to_csv(path, index=False))()
    s3fs.S3FileSystem(**s3).put(str(path), f"bucket/large/{name}", recursive=True)
    size = sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    content = load(f"s3://bucket/large/{name}", block_rows=10_000, storage_options=s3)
    np.testing.assert_array_equal(content.points, points)
    assert 0.9 * size < responses.bytes < 1.2 * size


@pytest.mark.parametrize("name", ["a.npy", "ours.zarr", "theirs.zarr"])
def test_s3_faults_are_retried_until_they_have_lasted(load, s3, responses, monkeypatch, name):
    monkeypatch.setattr("daskcenter.files.retrying.WAITS", (0, 0))
    options = {**s3, "config_kwargs": {"retries": {"total_max_attempts": 1}}}  # None of botocore's own.
    responses.faults = 2
    np.testing.assert_array_equal(load(f"s3://bucket/{name}", storage_options=options).points, POINTS)
    responses.faults = 1000
    with pytest.raises(DaskcenterError, match="run again later") as caught:
        load(f"s3://bucket/{name}", storage_options=options)
    assert not isinstance(caught.value, InputError)
