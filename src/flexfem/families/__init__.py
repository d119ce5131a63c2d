"""The built-in families of mechanisms: each one's keys, its shape, and the closed forms that apply to it."""
