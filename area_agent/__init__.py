"""One area: ECCG, the ADMM update and its result files."""
