"""Coresets that users build, merge, store and solve themselves."""
