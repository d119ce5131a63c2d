"""DXF drawings: what is visible, how it joins, and which regions are material."""
