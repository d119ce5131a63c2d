"""What `flexfem inspect` shows of a CAD file: a listing, views and the face picker."""
