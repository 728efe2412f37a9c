"""Studies across organisations: bundles, certificates, an area's gateway, and its audit."""
