"""What is kept on disk so that a run can go on or be repeated."""
