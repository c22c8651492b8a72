"""What the user's files say about the place: NumPy in, NumPy out."""
