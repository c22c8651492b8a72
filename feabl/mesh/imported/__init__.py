"""Meshes that users bring."""
