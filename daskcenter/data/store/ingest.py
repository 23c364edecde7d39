"""The former place of `daskcenter.data.ingest`, until its last importer has moved."""

from daskcenter.data.ingest import ChangedInput, Ingested, ingest

__all__ = ["ChangedInput", "Ingested", "ingest"]
