"""The linear solve inside a splitting: exact wherever the operators' traits allow, and iterative elsewhere."""
