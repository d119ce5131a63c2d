"""The running process: its memory limits, its progress, and how a command ends."""
