"""How input is read: YAML documents, table files, numbers, units and the kinds of key."""
