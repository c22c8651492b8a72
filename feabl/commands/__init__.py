"""The commands, one module each, and what they share. Heavy imports wait until a command runs."""
