"""How the code runs: compiled functions kept on disk, and threads."""
