"""Tables, VTK files, figures and pages. Matplotlib, meshio and PyVista load only where they are used."""
