"""Files: grids of angles in, tables of waves out."""
