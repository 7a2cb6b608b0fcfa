"""Run each picture's tasks, on this machine or on a cluster."""
