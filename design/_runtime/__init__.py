"""The machine: compiling and its cache, workers, the cluster, and writing files."""
