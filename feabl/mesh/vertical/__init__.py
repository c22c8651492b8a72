"""The layers: their heights, and their way over terrain and roofs."""
