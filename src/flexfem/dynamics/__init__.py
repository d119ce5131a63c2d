"""Linear dynamics in modal coordinates, as pure functions of arrays. It knows no mesh and no study."""
