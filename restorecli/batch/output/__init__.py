"""Record the results, and protect the files that they could replace."""
