"""The checkpoint: its file, its lock, what it holds, and the migrations of earlier formats."""
