"""The running process: its memory limits, its progress, how it writes its files, and how a command ends."""
