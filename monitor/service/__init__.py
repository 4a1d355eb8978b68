"""`shiftwatch watch`: live sources through the pipeline, with nothing lost in a crash."""
