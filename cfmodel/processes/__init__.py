"""Other processes: their folders, pools of workers, signals, and a file that they share."""
