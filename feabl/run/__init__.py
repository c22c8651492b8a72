"""The course of a run: its meshes, progress, checkpoints and summary."""
