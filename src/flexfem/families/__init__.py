"""One file a family: its keys, its shape and the closed forms that apply."""
