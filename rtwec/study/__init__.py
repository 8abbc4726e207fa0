"""Study files, comparisons, sweeps and co-design."""
