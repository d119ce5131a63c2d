"""Linear dynamics in modal coordinates, as pure functions of arrays that know no mesh and no study."""
