"""Ten-node tetrahedra for any solid."""
