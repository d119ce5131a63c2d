"""The plots and 3D pictures of a study."""
