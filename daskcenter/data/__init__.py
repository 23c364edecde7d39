"""Input: table readers, the zarr store, and the one interface that passes read rows through."""
