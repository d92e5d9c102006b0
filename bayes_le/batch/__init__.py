"""Many populations: on one core, on all of them, or on a cluster; apart, or pooled."""
