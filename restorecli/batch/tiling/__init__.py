"""Cut a picture into tiles that fit in memory."""
