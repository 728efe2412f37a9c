"""Makes one case of another: with fewer periods, more areas, more years, or a plan carried out."""
