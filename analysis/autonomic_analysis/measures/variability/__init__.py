"""Heart rate, its variability and breathing (Mitz et al., 2017; Bergen, 1999)."""
